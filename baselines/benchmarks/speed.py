"""Speed beside other environments, and memory. Needs the `bench` extra and an idle machine.

The two sides of each ratio take turns within one run, and each counts its median round.
"""

import argparse
import multiprocessing
import warnings
from collections.abc import Callable
from typing import NamedTuple

import gymnasium as gym
import jax
import numpy as np
from jaxtyping import Array, Float
from tools.memory import peak_mb
from tools.publish import add_write_option, machine, publish
from tools.timing import Job, rates, waiting_job

import cculp_gym as cc
from benchmarks import speed_jobs as jobs
from cculp_gym.files.tables import markdown_table
from cculp_gym.problem.arrays.dtypes import narrowed, stacked
from cculp_gym.problem.arrays.task import split
from cculp_gym.problem.arrays.trips import PaperTrip
from cculp_gym.thermal.exposure import TOLERANCE_C
from cculp_gym.thermal.paper import simulator

BATCH_SIZES = (128, 256, 512, 1024)
# Envs with more actions are fastest in smaller batches.
SMALL_BATCH_SIZES = (32, 64, 128)
COOLANT_ENVS = ("CCULP-Coolant-v0", "CCULP-CoolantOnline-v0")


class Comparison(NamedTuple):
    """One of our rates, and the rate that it is held against."""

    what: str
    rate: float
    beside: str
    its_rate: float

    def cells(self) -> list[str]:
        """Return its line of the table."""
        ratio = f"{self.rate / self.its_rate:.3g}"
        return [self.what, self.beside, f"{self.rate:,.0f}", f"{self.its_rate:,.0f}", ratio]


def numpy_table(trip: PaperTrip) -> Float[np.ndarray, "skus types"]:
    """Work out a CCULP-v0 table by a NumPy loop over time, vectorised over SKUs and box types."""
    goods = type(trip.goods)(*(column[:, None] for column in trip.goods))
    truck = type(trip.climates)(*(column[0] for column in trip.climates))
    dt = trip.step_min
    opens = truck.stop_at_min[:, None] - dt * np.arange(trip.steps)
    overlaps = np.clip(opens + truck.door_min[:, None], 0, dt) - np.clip(opens, 0, dt)
    air_c = truck.start_c
    box_c = np.full(len(trip.box_tau_min), truck.start_c)
    sku_c = goods.start_c + 0 * box_c
    decay = goods.q10 ** ((sku_c - goods.reference_c) / 10)
    warm = np.zeros_like(sku_c)
    for door_min in np.minimum(dt, overlaps.sum(0)):
        sku_c = sku_c - dt / goods.tau_min * (sku_c - box_c)
        box_c = box_c - dt / trip.box_tau_min * (box_c - air_c)
        through_walls_c = dt / truck.tau_min * (trip.ambient_c - air_c)
        air_c += truck.door_rise_c_per_min * door_min + through_walls_c
        air_c = max(air_c - dt * truck.cooling_c_per_min, min(air_c, truck.setpoint_c))
        decay += goods.q10 ** ((sku_c - goods.reference_c) / 10)
        warm += sku_c - goods.max_c > TOLERANCE_C
    loss = np.interp(dt / goods.shelf_life_min * decay, *trip.loss_curve.T)
    return goods.value * loss + trip.penalty_rate * dt * warm


def table_jobs(batch: int = 512) -> list[Job]:
    """Work out cost tables with the simulator and with NumPy, after a check that they agree."""
    trips = [split(cc.generate("large", seed))[0] for seed in range(batch)]
    together = jax.device_put(narrowed(stacked(trips)))

    @jax.jit
    @jax.vmap
    def tables(trip: PaperTrip) -> Float[Array, "skus zones types"]:
        exposure = simulator.exposure(trip)
        return exposure.spoilage + exposure.penalty

    def one_by_loop() -> int:
        numpy_table(trips[0])
        return 1

    np.testing.assert_allclose(tables(together)[0, :, 0], numpy_table(trips[0]), rtol=1e-4)
    return [waiting_job(lambda: tables(together), batch), one_by_loop]


def peak_memory_mb(env_id: str) -> float:
    """Return the peak of the whole process, over two episodes of 4,096 envs."""
    play = jobs.vector_job(env_id, 4096)
    play()
    play()
    return peak_mb()


def best_rates(sides: list[list[Job]], rounds: int) -> list[float]:
    """Let all jobs take turns, and give the rate of each side's fastest."""
    measured = iter(rates([job for side in sides for job in side], rounds))
    return [max(next(measured) for _ in side) for side in sides]


def compare_batches(rounds: int) -> list[Comparison]:
    """Time the batched envs. Each counts at the batch size at which it is fastest."""
    sides = [
        jobs.cculp_jobs("CCULP-v0", BATCH_SIZES),
        jobs.binpack_jobs((32, *BATCH_SIZES[:3])),
        jobs.cculp_jobs("CCULP-Fleet-v0", SMALL_BATCH_SIZES),
        [jobs.vector_job("CCULP-v0", 256)],
        [jobs.autoreset_job(256)],
    ]
    batched, binpack, fleet, vector, autoreset = best_rates(sides, rounds)
    return [
        Comparison("Batched Large steps, functional core", batched, "Jumanji BinPack-v2", binpack),
        Comparison("Batched Fleet Large steps", fleet, "CCULP-v0 Large", batched),
        Comparison("`step_batch` Large steps, 256 envs", autoreset, "Scan, then reset", batched),
        Comparison("`gym.make_vec` Large steps, 256 envs", vector, "Jumanji BinPack-v2", binpack),
    ]


def compare_single_envs(rounds: int) -> Comparison:
    """Time one Gymnasium env beside CartPole."""
    coin = np.random.default_rng(0).integers(2, size=10**7).tolist()
    theirs = jobs.gym_job(gym.make("CartPole-v1"), lambda _: coin.pop())
    single, cartpole = rates([jobs.single_job("CCULP-v0"), theirs], rounds)
    return Comparison("`gym.make` Large steps", single, "CartPole-v1", cartpole)


def coolant_table(rounds: int) -> str:
    """Time both coolant envs beside CCULP-v0, through each way in."""
    ways_in: dict[str, Callable[[str], list[Job]]] = {
        "Functional core": lambda env_id: jobs.cculp_jobs(
            env_id, SMALL_BATCH_SIZES if env_id in COOLANT_ENVS else BATCH_SIZES
        ),
        "`gym.make_vec`, 256 envs": lambda env_id: [jobs.vector_job(env_id, 256)],
        "Stable-Baselines3, 256 envs": lambda env_id: [jobs.sb3_job(env_id, 256)],
        "`gym.make`": lambda env_id: [jobs.single_job(env_id)],
    }
    body = []
    for way_in, jobs_of in ways_in.items():
        sides = [jobs_of(env_id) for env_id in ("CCULP-v0", *COOLANT_ENVS)]
        table, *coolant = best_rates(sides, rounds)
        cells = [f"{rate:,.0f} ({rate / table:.2f})" for rate in coolant]
        body.append([way_in, f"{table:,.0f}", *cells])
    return markdown_table(["Large steps per second", "CCULP-v0", *COOLANT_ENVS], body)


def memory_sentence() -> str:
    """Measure each env in a process of its own."""
    env_ids = ("CCULP-v0", *COOLANT_ENVS)
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        peaks_mb = pool.map(peak_memory_mb, env_ids, chunksize=1)
    table, offline, online = (f"{peak:,.0f} MB" for peak in peaks_mb)
    return (
        f"With 4,096 Large envs in `gym.make_vec`, the whole process peaks at {table} for "
        f"CCULP-v0,\n{offline} for Coolant and {online} for CoolantOnline."
    )


def compare_tables(rounds: int) -> Comparison:
    """Time the simulator beside plain NumPy."""
    tables, loops = rates(table_jobs(), rounds)
    return Comparison("Batched Large cost tables", tables, "NumPy loop over time", loops)


def main() -> None:
    """Print the table of docs/results.md on speed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7)
    add_write_option(parser)
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "scatter inputs have incompatible types")  # from Jumanji
    memory = memory_sentence()
    rounds = arguments.rounds
    comparisons = [*compare_batches(rounds), compare_single_envs(rounds), compare_tables(rounds)]
    body = [comparison.cells() for comparison in comparisons]
    text = markdown_table(["What", "Beside", "Per second", "Its rate", "Ratio"], body, left=2)
    text += f"\n{coolant_table(rounds)}\n{memory}\n"
    text += machine("jax", "gymnasium", "jumanji")
    publish(text, "speed", arguments.write)


if __name__ == "__main__":
    main()
