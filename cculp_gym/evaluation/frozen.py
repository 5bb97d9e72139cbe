"""The frozen benchmark: for each test seed, the best plan known and any bound."""

import dataclasses
import functools
import hashlib
import json
from importlib import resources
from typing import Any

import numpy as np

from cculp_gym.env.registry import COOLANT_ENV, DEFAULT_ENV, find_loading_env, generate
from cculp_gym.env.seeds import named_seeds
from cculp_gym.evaluation.unseen import suite as unseen
from cculp_gym.files.atomic import PathLike
from cculp_gym.files.documents import require_format, to_dict
from cculp_gym.problem.arrays.indexed_plan import IndexedPlan, to_plan
from cculp_gym.problem.errors import InputError
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Plan


@dataclasses.dataclass(frozen=True)
class BestKnown:
    """The best plan known for a test seed. Its figures are totals, as `score` gives them."""

    total: float
    bound: float | None  # None where none is proven
    floor: float
    plan: Plan = dataclasses.field(repr=False)

    @property
    def avoidable(self) -> float:
        """The part of the total that a plan can change."""
        return self.total - self.floor


def best_known(
    scale: str,
    seed: int,
    *,
    preset: str | None = None,
    env: str = DEFAULT_ENV,
    grocery: PathLike | None = None,
) -> BestKnown:
    """Look up the stored bound and best plan of a test seed.

    Args:
        scale, preset, env, grocery: As for `evaluate`.
        seed: From 1 to 50, to 5 for `"xlarge"`, or to 10 for the preset `"unseen"`.
    """
    instance = seeded_instance(env, scale, preset, seed, grocery)
    record = stored_record(env, scale, preset, seed)
    if record is None:
        seeds = seeds_of_set("test", scale, preset)
        if seed in seeds:
            raise InputError(f"no results are stored for {env} {scale} with the preset {preset}")
        raise InputError(
            f"no result is stored for {env} {instance.name}; the test seeds are "
            f"{seeds[0]} to {seeds[-1]}"
        )
    require_same_export(grocery)
    plan = IndexedPlan(*(np.array(record[name]) for name in IndexedPlan._fields))
    return BestKnown(record["total"], record["bound"], record["floor"], to_plan(instance, plan))


def seeded_instance(
    env: str,
    scale: str,
    preset: str | None,
    seed: int,
    grocery: PathLike | None = None,
    **overrides: Any,
) -> Instance:
    """Make the instance of a seed, by the env's generator or from the unseen suite."""
    if preset != unseen.UNSEEN:
        return generate(scale, seed, preset=preset, env=env, **overrides)
    unseen.require_family(env, scale)
    return unseen.unseen_instance(scale, seed, grocery)


def seeds_of_set(name: str, scale: str, preset: str | None) -> range:
    """Give the seeds of a named set. The unseen suite has only test seeds."""
    if preset != unseen.UNSEEN:
        return named_seeds(name, scale)
    if name != "test":
        raise InputError(f"the preset {preset!r} is for reporting alone, and has no {name} seeds")
    return unseen.STORED_SEEDS


def require_same_export(grocery: PathLike | None) -> None:
    """Refuse another sheet than the one that the grocery family's plans were made for."""
    if grocery is None:
        return
    stored = stored_record(COOLANT_ENV, unseen.GROCERY, unseen.UNSEEN, 1)
    assert stored is not None
    if fingerprint(unseen.unseen_instance(unseen.GROCERY, 1, grocery)) != stored["fingerprint"]:
        raise InputError(
            f"{grocery} does not hold the orders of the grocery family; docs/coolant.md says "
            "where those come from"
        )


def stored_record(env: str, scale: str, preset: str | None, seed: int) -> dict[str, Any] | None:
    """Give what is stored for one instance, if anything."""
    return stored_records(file_name(env, scale, preset)).get(seed)


def file_name(env: str, scale: str, preset: str | None) -> str:
    """Name the file that has the records of these instances."""
    definition = find_loading_env(env)
    env = definition.same_instances_as or definition.id
    return "-".join(filter(None, [env, scale, preset])) + ".json"


@functools.cache
def stored_records(name: str) -> dict[int, dict[str, Any]]:
    """Read the records of one file by seed. There are none if there is no such file."""
    file = resources.files("cculp_gym.evaluation") / "best_known" / name
    if not file.is_file():
        return {}
    data = json.loads(file.read_text(encoding="utf-8"))
    require_format(data, name)
    return {record["seed"]: record for record in data["records"]}


def fingerprint(instance: Instance) -> str:
    """Give a digest that changes if any value of the instance does."""
    as_floats = json.loads(json.dumps(to_dict(instance)), parse_int=float)
    return hashlib.sha256(json.dumps(as_floats, sort_keys=True).encode()).hexdigest()[:16]
