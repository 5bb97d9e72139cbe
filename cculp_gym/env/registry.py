"""Each environment as one record, registered with Gymnasium in one place."""

import dataclasses
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium as gym

from cculp_gym.env.family import Family, LoadingFamily
from cculp_gym.env.user_generator import UserGenerator
from cculp_gym.files.atomic import PathLike
from cculp_gym.files.instances import as_instances
from cculp_gym.files.user_code import import_source
from cculp_gym.problem.errors import InputError, require_known
from cculp_gym.problem.fleet_size import sized_by_count_alone
from cculp_gym.problem.generators.base import Generator
from cculp_gym.problem.generators.coolant import CoolantGenerator
from cculp_gym.problem.generators.fleet import FleetGenerator
from cculp_gym.problem.generators.settings import DEFAULT_SCALE, VARIED, Settings, make_settings
from cculp_gym.problem.generators.urban import UrbanGenerator
from cculp_gym.problem.generators.varied.generator import VariedGenerator
from cculp_gym.problem.instance import Depot, Instance
from cculp_gym.problem.physics import HEAT_BALANCE, PAPER, PHYSICS, load_part, physics_of
from cculp_gym.problem.rules.playable import playable_with_notice

DEFAULT_ENV = "CCULP-v0"
FLEET_ENV = "CCULP-Fleet-v0"
ONLINE_ENV = "CCULP-Online-v0"
COOLANT_ENV = "CCULP-Coolant-v0"
COOLANT_ONLINE_ENV = "CCULP-CoolantOnline-v0"
TRANSIT_ENV = "CCULP-Transit-v0"
SHIPPED_WEIGHTS = Path(__file__).parents[1] / "policies" / "weights"
# The family of a user's loading env, which plays whichever physics its instances have.
_ANY_LOADING = "cculp_gym.env.family:LOADING"


@dataclasses.dataclass(frozen=True, kw_only=True)
class EnvDefinition:
    """An env of any kind."""

    id: str
    family: str  # its `Family`, as `module:name`
    weights: PathLike | None = None  # of the `agent` policy

    def load_family(self) -> Family:
        """Look up the record of the env's family."""
        return load_part(self.family)

    def register(self) -> None:
        """Make the id known to all our interfaces and to Gymnasium."""
        family = self.load_family()
        ENVS[self.id] = self
        if self.id not in gym.registry:
            gym.register(
                self.id,
                family.single_env,
                vector_entry_point=family.vector_env,
                kwargs={"env_id": self.id},
            )


@dataclasses.dataclass(frozen=True, kw_only=True)
class LoadingDefinition(EnvDefinition):
    """An env that loads the instances of a generator."""

    generator_class: type[Generator]
    varied_class: type[Generator] | None = None  # it takes that one's place for `varied`
    function: Callable[..., Any] | None = None  # a user's own, for a `UserGenerator`
    online: bool = False  # SKUs come in the instance's order and unseen, not largest first
    same_instances_as: str | None = None  # the env whose stored plans and bounds hold here too

    def make_generator(
        self, scale: str | None, preset: str | None, overrides: dict[str, Any]
    ) -> Generator:
        """Check the arguments, and give the generator of the instances that they ask for."""
        kind = self._generator_for(preset)
        settings = make_settings(scale, preset, overrides, kind.scale_defaults)
        unused = [name for name in kind.unused_overrides if name in overrides]
        if unused:
            raise InputError(f"{self.id} has no use for the override {', '.join(unused)}")
        if preset in kind.unused_presets:
            raise InputError(
                f"the preset {preset!r} sets the truck of {DEFAULT_ENV}, and {self.id} has "
                "vehicles of its own"
            )
        if self.function is None:
            return _shared_generator(kind, settings)
        given = {name: getattr(settings, name) for name in overrides} | {"preset": preset}
        options = tuple((name, value) for name, value in given.items() if value is not None)
        return _shared_generator(kind, settings, self.function, scale or DEFAULT_SCALE, options)

    def _generator_for(self, preset: str | None) -> type[Generator]:
        if preset != VARIED or self.function is not None:
            return self.generator_class
        if self.varied_class is None:
            raise InputError(f"the preset {VARIED!r} is for the coolant envs, not for {self.id}")
        return self.varied_class

    def fixed_instances(self, given: Any) -> list[Instance]:
        """Read what was given as `instance`. Online, a fleet's size may not betray the orders."""
        instances = playable_with_notice(as_instances(given))
        return [sized_by_count_alone(one) if self.online else one for one in instances]

    def require_playable(self, depot: Depot) -> None:
        """Raise an error if the depot has a physics that this env cannot play."""
        physics = physics_of(depot)
        if self.family not in (physics.env_family, _ANY_LOADING):
            family: LoadingFamily = load_part(physics.env_family)
            raise InputError(
                f"{depot.name!r} has physics {depot.physics!r}, which {self.id} does not play; "
                f"use {family.online_env if self.online else family.offline_env}"
            )


@functools.lru_cache(maxsize=64)
def _shared_generator(kind: type[Generator], settings: Settings, *further: Any) -> Generator:
    return kind(settings, *further)


ENVS: dict[str, EnvDefinition] = {}
_VARIED_FORMS: dict[type[Generator], type[Generator]] = {CoolantGenerator: VariedGenerator}


def _register_ours(
    env_id: str, physics: str, generator_class: type[Generator], online_form_of: str | None = None
) -> None:
    LoadingDefinition(
        id=env_id,
        family=PHYSICS[physics].env_family,
        weights=SHIPPED_WEIGHTS / f"{env_id}.npz",
        generator_class=generator_class,
        varied_class=_VARIED_FORMS.get(generator_class),
        online=online_form_of is not None,
        same_instances_as=online_form_of,
    ).register()


_register_ours(DEFAULT_ENV, PAPER, UrbanGenerator)
_register_ours(FLEET_ENV, PAPER, FleetGenerator)
_register_ours(ONLINE_ENV, PAPER, FleetGenerator, online_form_of=FLEET_ENV)
_register_ours(COOLANT_ENV, HEAT_BALANCE, CoolantGenerator)
_register_ours(COOLANT_ONLINE_ENV, HEAT_BALANCE, CoolantGenerator, online_form_of=COOLANT_ENV)
EnvDefinition(
    id=TRANSIT_ENV,
    family="cculp_gym.env.family:TRANSIT",
    weights=SHIPPED_WEIGHTS / f"{TRANSIT_ENV}.npz",
).register()


def register_env(
    env_id: str,
    generator: Callable[..., Any],
    *,
    online: bool = False,
    weights: PathLike | None = None,
) -> None:
    """Make a generator of your own an env, for every interface. A second call replaces the first.

    Args:
        env_id: Such as `"MyDepot-v0"`.
        generator: A function of `(scale, seed)` that returns an `Instance` or its JSON form. A
            preset or override that is asked for is passed to it by keyword.
        online: Whether SKUs arrive one at a time, in the instance's order, with the rest unseen.
        weights: A `.npz` file for the `agent` policy to play with.
    """
    if not (callable(generator) and isinstance(online, bool) and isinstance(env_id, str)):
        raise InputError(
            "register_env takes an id, a function of (scale, seed), and online as a bool"
        )
    is_replaceable = env_id in ENVS and ENVS[env_id].family == _ANY_LOADING
    if ":" in env_id or (env_id in gym.registry and not is_replaceable):
        raise InputError(f"env id {env_id!r} is taken, or has a colon; choose another")
    try:
        gym.envs.registration.parse_env_id(env_id)
    except gym.error.Error as error:
        raise InputError(f"env id {env_id!r}: {error}") from None
    LoadingDefinition(
        id=env_id,
        family=_ANY_LOADING,
        weights=weights,
        generator_class=UserGenerator,
        function=generator,
        online=online,
    ).register()


def find_env(name: str) -> EnvDefinition:
    """Look up an env by its id. `module:id` or `file.py:id` first imports what registers it."""
    source, _, env_id = str(name).rpartition(":")
    if source and env_id not in ENVS:
        import_source("env", source)
    require_known("env", env_id, ENVS)
    return ENVS[env_id]


def find_loading_env(name: str) -> LoadingDefinition:
    """Look up an env for code that needs instances, which only a loading env has."""
    env = find_env(name)
    if not isinstance(env, LoadingDefinition):
        raise InputError(f"{env.id} is not a loading env, so it has no instances or plans")
    return env


def shipped_weights(env: str) -> PathLike:
    """Give the path of the weights with which `agent` plays the `env` that has this id."""
    path = find_env(env).weights
    if path is None:
        raise InputError(f"{env} has no weights; give some to register_env")
    return path


def generate(
    scale: str | None = None,
    seed: int = 0,
    *,
    preset: str | None = None,
    env: str = DEFAULT_ENV,
    **overrides: Any,
) -> Instance:
    """Make the instance that `reset(seed=seed)` plays in an env made with the same arguments.

    Args:
        scale: `"small"`, `"medium"` (the default), `"large"` or `"xlarge"`.
        seed: From 0 to 2**64 - 1.
        preset: `"paper"` saturates the spoilage, as in the paper's figures. `"paper-fit"` also has
            a truck that is fitted to them, for CCULP-v0 alone. `"varied"` draws a whole
            depot for each seed of a coolant env.
        env: The id of the env whose generator is used.
        overrides: Values to change, such as `skus` or `ambient_c`; see docs/environments.md.
    """
    return find_loading_env(env).make_generator(scale, preset, overrides).instance(seed)
