"""Users' own policies: a Python callable, or a saved Stable-Baselines3 model."""

import functools
import importlib
import importlib.util
import inspect
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from cculp_gym.env.briefing import Briefing
from cculp_gym.env.observation import observation_space
from cculp_gym.policies.base import Observation, Policy
from cculp_gym.problem.errors import InputError


class CallablePolicy(Policy):
    def __init__(self, function: Any) -> None:
        self._function = function
        if hasattr(function, "reset"):
            try:
                inspect.signature(function.reset).bind(None, None)
            except TypeError:
                raise InputError(
                    f"the reset of policy {function!r} must take (briefing, seed)"
                ) from None

    def reset(self, briefing: Briefing, seed: int = 0) -> None:
        if hasattr(self._function, "reset"):
            self._function.reset(briefing, seed)

    def __call__(self, observation: Observation, action_mask: np.ndarray) -> int:
        return self._function(observation, action_mask)


class Sb3Policy(Policy):
    """Acts deterministically. A model that takes masks gets them."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._takes_masks = "action_masks" in inspect.signature(model.predict).parameters

    def reset(self, briefing: Briefing, seed: int = 0) -> None:
        if self._model.observation_space != observation_space(briefing.layout):
            raise InputError(
                f"the model was trained with {self._model.action_space.n} actions on other "
                f"observations than this env's ({briefing.layout.actions} actions); evaluate it "
                "on the env id and scale that it was trained on"
            )

    def __call__(self, observation: Observation, action_mask: np.ndarray) -> int:
        masks = {"action_masks": action_mask.astype(bool)} if self._takes_masks else {}
        return int(self._model.predict(observation, deterministic=True, **masks)[0])


def from_object(given: Any, name: str) -> Policy:
    """A class is made with no arguments. The result must take (observation, action_mask)."""
    try:
        if inspect.isclass(given):
            inspect.signature(given).bind()
        elif callable(given) and not hasattr(given, "predict"):
            inspect.signature(given).bind(None, None)
    except TypeError as error:
        raise InputError(
            f"policy {name} must be a function of (observation, action_mask), or a class that "
            f"needs no arguments: {error}"
        ) from None
    given = given() if inspect.isclass(given) else given
    if isinstance(given, Policy):
        return given
    if hasattr(given, "predict") and hasattr(given, "observation_space"):
        return Sb3Policy(given)
    if not callable(given):
        raise InputError(f"policy {name} is not callable")
    return CallablePolicy(given)


def load_sb3_model(path: Path) -> Any:
    """SB3 files hold pickles: load only those that you trust."""
    try:
        with zipfile.ZipFile(path) as archive:
            saved = json.loads(archive.read("data"))
    except (OSError, KeyError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is not a saved Stable-Baselines3 model: {error}") from error
    classes = [saved.get(name) or {} for name in ("policy_class", "rollout_buffer_class")]
    if any("maskable" in described.get("__module__", "") for described in classes):
        package, algorithm = "sb3_contrib", "MaskablePPO"
    elif "exploration_fraction" in saved:
        package, algorithm = "stable_baselines3", "DQN"
    else:
        package, algorithm = "stable_baselines3", "PPO" if "clip_range" in saved else "A2C"
    try:
        module = importlib.import_module(package)
    except ModuleNotFoundError as error:
        raise InputError(
            f"{path} needs {package}: install cculp-gym with its [sb3] extra"
        ) from error
    load = functools.partial(getattr(module, algorithm).load, device="cpu")
    # A replay buffer is of no use for acting, and DQN's default would take gigabytes.
    return load(path, buffer_size=1) if algorithm == "DQN" else load(path)
