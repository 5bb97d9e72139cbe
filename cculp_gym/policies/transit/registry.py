"""Every controller by name, and the one form in which all of them play a Gymnasium env."""

import abc
import functools
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium as gym
import jax
import numpy as np

from cculp_gym.env.registry import TRANSIT_ENV, shipped_weights
from cculp_gym.env.state import HostObservation
from cculp_gym.env.transit.dynamics import Readings
from cculp_gym.env.transit.load import Load
from cculp_gym.env.transit.surprises import Journey
from cculp_gym.files.user_code import import_object
from cculp_gym.policies import external
from cculp_gym.policies.transit.base import Controller
from cculp_gym.policies.transit.hindsight import in_hindsight
from cculp_gym.policies.transit.mpc import Mpc
from cculp_gym.policies.transit.network import TransitNetwork
from cculp_gym.policies.transit.thermostat import Thermostat, tuned_thermostat
from cculp_gym.problem.arrays.dtypes import narrowed
from cculp_gym.problem.errors import InputError, unknown
from cculp_gym.runtime.devices import on_cpu
from cculp_gym.runtime.stored_jit import StoredJit

_start = StoredJit(lambda controller, *given: controller.start(*given))
_act = StoredJit(lambda controller, *given: controller.act(*given))
_in_hindsight = StoredJit(in_hindsight)


@functools.cache
def _shipped_agent() -> TransitNetwork:
    return TransitNetwork.load(shipped_weights(TRANSIT_ENV))


# Only `hindsight` reads more of a journey than its load.
_NAMED: dict[str, Callable[[Journey], Controller]] = {
    "planned": lambda journey: Thermostat(),
    "thermostat": lambda journey: tuned_thermostat(journey.load),
    "mpc": lambda journey: Mpc(),
    "agent": lambda journey: _shipped_agent(),
    "hindsight": _in_hindsight,
}
CONTROLLERS = tuple(_NAMED)


class Driver(abc.ABC):
    """Plays episodes of a Gymnasium env, one after another."""

    @abc.abstractmethod
    def reset(self, env: gym.Env) -> None:
        """Prepare for the episode that the env has just started."""

    @abc.abstractmethod
    def __call__(self, env: gym.Env, observation: HostObservation) -> Any:
        """Give the next action."""


class _ControllerDriver(Driver):
    def __init__(self, controller_for: Callable[[Journey], Controller]) -> None:
        self._controller_for = controller_for
        self._playing: tuple[Controller, Load] | None = None
        self._memory: Any = None

    def reset(self, env: gym.Env) -> None:
        journey = narrowed(env.get_wrapper_attr("journey"))
        with on_cpu():
            self._playing = jax.device_put((self._controller_for(journey), journey.load))
            self._memory = _start(*self._playing, _readings(env))

    def __call__(self, env: gym.Env, observation: HostObservation) -> Any:
        assert self._playing is not None
        with on_cpu():
            self._memory, action = _act(*self._playing, self._memory, _readings(env))
        return np.array(action, np.float32, ndmin=1)


class _FunctionDriver(Driver):
    def __init__(self, function: Callable[[HostObservation], Any]) -> None:
        self._function = function

    def reset(self, env: gym.Env) -> None:
        if hasattr(self._function, "reset"):
            self._function.reset()

    def __call__(self, env: gym.Env, observation: HostObservation) -> Any:
        return self._function(observation)


class _Sb3Driver(Driver):
    def __init__(self, model: Any) -> None:
        self._model = model
        self._normaliser = external.normaliser_of(model, _was_normalised)
        self._memory = None

    def reset(self, env: gym.Env) -> None:
        self._memory = None
        if self._model.observation_space != env.observation_space:
            raise InputError(
                "the model was trained on other observations than this env's; evaluate it on the "
                "env id and scale that it was trained on, or write a function that adapts them"
            )

    def __call__(self, env: gym.Env, observation: HostObservation) -> Any:
        if self._normaliser is not None:
            observation = self._normaliser.normalize_obs(observation)
        action, self._memory = self._model.predict(observation, self._memory, deterministic=True)
        return action


def _was_normalised(model: Any) -> bool:
    """Tell by the flags in the last observation that a saved model has kept."""
    last = getattr(model, "_last_obs", None)
    return isinstance(last, dict) and not np.isin(last.get("to_deliver", 0), (0, 1)).all()


def make_driver(given: Any) -> Driver:
    """Make a `Driver` of anything that `drive` takes as a controller."""
    spec = os.fspath(given) if isinstance(given, os.PathLike) else given
    if isinstance(spec, str):
        if spec in _NAMED:
            return _ControllerDriver(_NAMED[spec])
        spec = _from_file_or_module(spec)
    try:
        made: Any = spec() if inspect.isclass(spec) else spec
    except TypeError as error:
        raise InputError(f"controller {given!r} is a class that needs arguments: {error}") from None
    if isinstance(made, Driver):
        return made
    if isinstance(made, Controller):
        return _ControllerDriver(lambda journey: made)
    if hasattr(made, "predict") and hasattr(made, "observation_space"):
        return _Sb3Driver(made)
    try:
        inspect.signature(made).bind(None)
        if hasattr(made, "reset"):
            inspect.signature(made.reset).bind()
    except TypeError as error:
        raise InputError(
            f"controller {given!r} must be a function of the observation alone, and any reset that "
            f"it has must take no arguments: {error}"
        ) from None
    return _FunctionDriver(made)


def _from_file_or_module(spec: str) -> Any:
    if spec.endswith(".npz"):
        return TransitNetwork.load(spec)
    if spec.endswith(".zip"):
        return external.load_sb3_model(Path(spec))
    if ":" in spec:
        return import_object("controller", spec)
    hint = unknown("controller", spec, CONTROLLERS)
    raise InputError(f"{hint} (or module:callable, or a model file)")


def _readings(env: gym.Env) -> Readings:
    return narrowed(env.get_wrapper_attr("readings"))
