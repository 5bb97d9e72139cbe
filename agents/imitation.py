"""A warm start for train_jax.py: learn in which slot and box type a solver puts each SKU.

Which box of that kind is left to the policy, since the solver's own choice is mostly chance. In
the online env the solver sees the future, so the policy learns what hindsight usually does.
"""

from pathlib import Path
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from tqdm import tqdm

import cculp_gym as cc
from cculp_gym.env.state import Load, State
from cculp_gym.functional import Core
from cculp_gym.policies.agent import storage
from cculp_gym.policies.agent.features import Features
from cculp_gym.problem.generators.bits import seed_words
from cculp_gym.problem.packing import to_packing
from cculp_gym.solvers import greedy
from cculp_gym.solvers.common import Deadline
from cculp_gym.solvers.exact.rebuild import rebuild
from cculp_gym.thermal.scoring import sku_entries

FIRST_SEED = 2**33
SEARCH_ROUNDS_PER_SKU = 150
SAVE_EVERY = 100


class Lessons(NamedTuple):
    """One row for each instance."""

    key: np.ndarray  # [2]
    column: np.ndarray  # [N] of the cost table, for each SKU
    boxes: np.ndarray  # [C] in each column


def lesson(core: Core, seed: int) -> Lessons:
    table, never = core.table(seed), Deadline(None)
    if core.layout.zones == 1:
        packing = to_packing(table.instance, cc.solve(table.instance, time_limit=0.4, gap=0.5).plan)
    else:
        # With many zones the whole of `milp` takes seconds, so only its search is used.
        rounds, rng = SEARCH_ROUNDS_PER_SKU * core.episode_steps, np.random.default_rng(seed)
        packing, _ = rebuild(table.task, greedy.construct(table.task, never), rounds, rng, never)
    _, zone, box_type = sku_entries(table, packing)
    box_column = table.task.slot_zone[packing.box_slot] * core.layout.types + packing.box_type
    boxes = np.bincount(box_column, minlength=core.layout.columns)
    return Lessons(seed_words(seed), zone * core.layout.types + box_type, boxes)


def load_lessons(core: Core, count: int, path: Path, quiet: bool) -> Lessons:
    """Solved once and kept in `path`, from which a stopped run goes on."""
    rows: list[tuple] = []
    if path.exists():
        rows = list(
            zip(
                *(storage.read_arrays(path)[1][f".{name}"] for name in Lessons._fields), strict=True
            )
        )
    for index in tqdm(range(len(rows), count), "solving", disable=quiet):
        rows.append(lesson(core, FIRST_SEED + index))
        if len(rows) % SAVE_EVERY == 0 or len(rows) == count:
            storage.save_tree(path, {}, Lessons(*map(np.array, zip(*rows, strict=True))))
    return Lessons(*map(np.array, zip(*rows[:count], strict=True)))


def teachers_choices(taught: Lessons, state: State, load: Load, seen: Features) -> jax.Array:
    """[K] the open boxes of the teacher's column, else a new one, while the teacher has more."""
    column, boxes = taught.column[state.episode.order[load.step]], slice(state.layout.skus)
    opened = ((load.rows.column[boxes] == column) & (load.rows.free_ml[boxes] >= 0)).sum()
    there, is_new = seen.legal & (seen.column == column), seen.rows["new_box"] > 0
    choices = there & jnp.where((there & ~is_new).any(), ~is_new, opened < taught.boxes[column])
    return jnp.where(choices.any(), choices, seen.legal)
