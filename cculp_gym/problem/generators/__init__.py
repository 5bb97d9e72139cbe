"""Seeded instances for each environment id."""

import functools
from typing import Any

from cculp_gym.problem.errors import require_known
from cculp_gym.problem.generators.base import Generator
from cculp_gym.problem.generators.fleet import FleetGenerator
from cculp_gym.problem.generators.settings import Settings, make_settings
from cculp_gym.problem.generators.urban import UrbanGenerator
from cculp_gym.problem.instance import Instance

DEFAULT_ENV, FLEET_ENV, ONLINE_ENV = "CCULP-v0", "CCULP-Fleet-v0", "CCULP-Online-v0"
GENERATORS: dict[str, type[Generator]] = {
    DEFAULT_ENV: UrbanGenerator,
    FLEET_ENV: FleetGenerator,
    ONLINE_ENV: FleetGenerator,
}


def make_generator(
    env: str, scale: str | None, preset: str | None, overrides: dict[str, Any]
) -> Generator:
    require_known("env", env, GENERATORS)
    kind = GENERATORS[env]
    return _shared_generator(kind, make_settings(scale, preset, overrides, kind.scale_defaults))


@functools.lru_cache(maxsize=64)
def _shared_generator(kind: type[Generator], settings: Settings) -> Generator:
    return kind(settings)


def generate(
    scale: str | None = None,
    seed: int = 0,
    *,
    preset: str | None = None,
    env: str = DEFAULT_ENV,
    **overrides: Any,
) -> Instance:
    """The instance that `reset(seed=seed)` plays in an env made with the same arguments."""
    return make_generator(env, scale, preset, overrides).instance(seed)
