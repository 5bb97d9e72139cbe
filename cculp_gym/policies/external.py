"""Users' own policies: a Python callable, or a saved Stable-Baselines3 model."""

import functools
import importlib
import inspect
import json
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium as gym
import jax
from typing_extensions import override

from cculp_gym.env.briefing import Briefing
from cculp_gym.env.layout import Layout
from cculp_gym.env.spaces import observation_space
from cculp_gym.env.state import HostObservation
from cculp_gym.policies.base import ActionMask, Policy
from cculp_gym.problem.errors import InputError, warn

# The package and the algorithm of a saved model, by an attribute that only it and those above have.
_ALGORITHMS = {
    "_last_lstm_states": ("sb3_contrib", "RecurrentPPO"),
    "top_quantiles_to_drop_per_net": ("sb3_contrib", "TQC"),
    "target_entropy": ("stable_baselines3", "SAC"),
    "policy_delay": ("stable_baselines3", "TD3"),
    "n_quantiles": ("sb3_contrib", "QRDQN"),
    "cg_max_steps": ("sb3_contrib", "TRPO"),
    "exploration_fraction": ("stable_baselines3", "DQN"),
    "clip_range": ("stable_baselines3", "PPO"),
    "n_steps": ("stable_baselines3", "A2C"),
}


class CallablePolicy(Policy):
    """Calls a user's function or object, and its `reset` if it has one."""

    def __init__(self, function: Any) -> None:
        self._function = function
        if hasattr(function, "reset"):
            try:
                inspect.signature(function.reset).bind(None, None)
            except TypeError:
                raise InputError(
                    f"the reset of policy {function!r} must take (briefing, seed)"
                ) from None

    @override
    def reset(self, briefing: Briefing, seed: int = 0) -> None:
        if hasattr(self._function, "reset"):
            self._function.reset(briefing, seed)

    @override
    def __call__(self, observation: HostObservation, action_mask: ActionMask) -> int:
        return self._function(observation, action_mask)


class Sb3Policy(Policy):
    """Acts deterministically. A model gets its masks, its memory and its form of observation."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._takes_masks = "action_masks" in inspect.signature(model.predict).parameters
        self._space = model.observation_space
        self._memory = None
        self._normaliser = normaliser_of(model, _was_normalised)

    @override
    def reset(self, briefing: Briefing, seed: int = 0) -> None:
        trained = self._model.observation_space
        layout = briefing.layout
        self._space = _space_like(trained, layout)
        self._memory = None
        if self._model.action_space.n != layout.actions:
            raise InputError(
                f"the model was trained with {self._model.action_space.n} actions, and this env "
                f"has {layout.actions}; evaluate it on the env id and scale that it was trained on"
            )
        if trained not in (self._space, gym.spaces.flatten_space(self._space)):
            raise InputError(
                f"the model was trained on observations of {_shapes(trained)}, and this env's are "
                f"{_shapes(self._space)}. If a wrapper other than FlattenObservation made those, "
                "write a policy function that does the same"
            )

    @override
    def __call__(self, observation: Any, action_mask: ActionMask) -> int:
        # The env in hand may be behind FlattenObservation itself.
        if isinstance(observation, dict) and isinstance(self._space, gym.spaces.Dict):
            observation = {key: observation.get(key, action_mask) for key in self._space}
            if not isinstance(self._model.observation_space, gym.spaces.Dict):
                observation = gym.spaces.flatten(self._space, observation)
        elif isinstance(observation, dict):
            raise InputError(
                "the model was trained with a mask_key behind FlattenObservation; play it on an "
                "env that has the same key and wrapper"
            )
        if self._normaliser is not None:
            observation = self._normaliser.normalize_obs(observation)
        given = {"action_masks": action_mask.astype(bool)} if self._takes_masks else {}
        if self._memory is not None:
            given["state"] = self._memory
        action, self._memory = self._model.predict(observation, deterministic=True, **given)
        return int(action)


def normaliser_of(model: Any, was_normalised: Callable[[Any], bool]) -> Any:
    """Give a model's `VecNormalize`, if it has one, and warn if that has been lost."""
    # Any object with SB3's `predict` is taken for a model.
    normaliser = getattr(model, "get_vec_normalize_env", lambda: None)()
    if normaliser is None and was_normalised(model):
        warn(
            "this model was trained behind VecNormalize, whose statistics are not saved with "
            "it. It gets raw observations here; if those were normalised in training, write a "
            "policy function that loads the statistics and applies them"
        )
    return normaliser


def _was_normalised(model: Any) -> bool:
    """A saved model shows that it was behind VecNormalize only by its private attributes."""
    if getattr(model, "_last_original_obs", None) is None:
        return False
    if not hasattr(model, "replay_buffer"):
        return True
    # An off-policy model always has that one. But in a loading env, only normalised observations
    # are negative.
    return any((values < 0).any() for values in jax.tree.leaves(model._last_obs))


def _space_like(trained: gym.Space, layout: Layout) -> gym.Space:
    """Give the layout's observation space, with the mask in it if the model's had one."""
    plain = observation_space(layout)
    if isinstance(trained, gym.spaces.Dict):
        mask_key = min(trained.keys() - plain.keys(), default=None)
        return observation_space(layout, mask_key)
    if trained.shape == (gym.spaces.flatdim(plain) + layout.actions,):
        return trained  # it holds the mask too, at a place that depends on its key
    return plain


def _shapes(space: gym.Space) -> str:
    if isinstance(space, gym.spaces.Dict):
        return ", ".join(f"{key} {each.shape}" for key, each in space.items())
    return f"shape {space.shape}"


def from_object(given: Any, name: str) -> Policy:
    """Make a policy of a user's function, object or model. A class is made with no arguments."""
    try:
        if inspect.isclass(given):
            inspect.signature(given).bind()
        elif callable(given) and not hasattr(given, "predict"):
            inspect.signature(given).bind(None, None)
    except TypeError as error:
        raise InputError(
            f"policy {name} must be a function of (observation, action_mask), or a class that "
            f"needs no arguments: {error}. A solver's first parameter must be named instance"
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
    """Load a saved model. Such files hold pickles, so load only those that you trust."""
    try:
        with zipfile.ZipFile(path) as archive:
            saved = json.loads(archive.read("data"))
    except (OSError, KeyError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is not a saved Stable-Baselines3 model: {error}") from error
    package, algorithm = _trained_by(saved)
    try:
        module = importlib.import_module(package)
    except ModuleNotFoundError as error:
        raise InputError(
            f"{path} needs {package}: install cculp-gym with its [sb3] extra"
        ) from error
    load = functools.partial(getattr(module, algorithm).load, device="cpu")
    # A replay buffer is of no use for acting, and the default would take gigabytes.
    return load(path, buffer_size=1) if "buffer_size" in saved else load(path)


def _trained_by(saved: dict[str, Any]) -> tuple[str, str]:
    """The file does not name its package and algorithm, but holds attributes that are their own."""
    classes = [saved.get(name) or {} for name in ("policy_class", "rollout_buffer_class")]
    if any("maskable" in described.get("__module__", "") for described in classes):
        return "sb3_contrib", "MaskablePPO"
    for attribute, found in _ALGORITHMS.items():
        if attribute in saved:
            return found
    return _ALGORITHMS["n_steps"]
