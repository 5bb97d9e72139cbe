"""The families of the suite by name, and the instance of each seed."""

import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np

from cculp_gym.env.registry import COOLANT_ENV, COOLANT_ONLINE_ENV, find_env
from cculp_gym.evaluation.unseen import depots
from cculp_gym.files.atomic import PathLike
from cculp_gym.files.instances import load_instance
from cculp_gym.problem.errors import InputError, require_known, require_seed
from cculp_gym.problem.generators.random_streams import RandomStreams, seed_words
from cculp_gym.problem.generators.settings import UNSEEN
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.rules.playable import playable

# Its orders are not ours to ship.
GROCERY = "grocery"
STORED_SEEDS = range(1, 11)
_FOLDER = Path(__file__).parent
_WEATHER_SHIFT_C = (-6, 6)


def _sample(seed: int) -> Instance:
    return _another_day(_loaded(_FOLDER / "sample.json", None), seed)


_SHIPPED: dict[str, Callable[[int], Instance]] = {
    "sample": _sample,
    "pharmacy": depots.pharmacy,
    "winter": depots.winter,
    "long-haul": depots.long_haul,
    "other-money": depots.other_money,
    "roll-containers": depots.roll_containers,
    "many-vans": depots.many_vans,
}
FAMILIES = (*_SHIPPED, GROCERY)


def families(grocery: PathLike | None) -> list[str]:
    """Name the families that can be played, with or without the grocery export."""
    return [name for name in FAMILIES if name != GROCERY or grocery is not None]


def require_family(env: str, family: str) -> None:
    """Raise an error unless the suite has this family, and this env plays it."""
    env_id = find_env(env).id
    if env_id not in (COOLANT_ENV, COOLANT_ONLINE_ENV):
        raise InputError(
            f"the preset {UNSEEN!r} is for {COOLANT_ENV} and {COOLANT_ONLINE_ENV}, not {env_id}"
        )
    require_known(f"scale of the preset {UNSEEN!r}", family, FAMILIES)


def unseen_instance(family: str, seed: int, grocery: PathLike | None = None) -> Instance:
    """Make an instance of the suite of unseen depots, as the envs play it.

    Args:
        family: Such as `"sample"` or `"winter"`; docs/coolant.md lists them.
        seed: Plans are stored for 1 to 10.
        grocery: The path of the grocery export, which only the family `"grocery"` needs.
    """
    require_known("family", family, FAMILIES)
    seed = require_seed(seed)
    if family != GROCERY:
        instance = _SHIPPED[family](seed)
    elif grocery is None:
        raise InputError(f"the family {GROCERY!r} needs its order sheet; give that as grocery")
    else:
        instance = _another_day(_loaded(Path(grocery), _FOLDER / "grocery.toml"), seed)
    # Remarks name the file, and may be reworded.
    plain = instance.with_values(name=f"{family}-{seed}", notes=(), understood=())
    return playable(plain)


_loaded = functools.lru_cache(maxsize=4)(load_instance)


def _another_day(instance: Instance, seed: int) -> Instance:
    """Give the same orders in another sequence and other weather. Seed 1 has them as they are."""
    if seed == 1:
        return instance
    random = RandomStreams(seed_words(seed))
    order = np.argsort(random.between(0, 2**30, (len(instance.skus),)), kind="stable")
    shuffled = instance.with_values(skus=tuple(instance.skus[index] for index in order))
    return depots.warmer(shuffled, int(random.between(*_WEATHER_SHIFT_C)))
