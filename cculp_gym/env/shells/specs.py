"""An env's spec as JSON, which datasets keep, and from which they make the env again."""

import abc
import dataclasses
import os
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec


class EnvWithJsonSpec(gym.Env[Any, Any], abc.ABC):
    """An env whose spec holds the JSON forms of the documents that it was given."""

    @property
    def spec(self) -> EnvSpec | None:
        """How the env was made."""
        return vars(self).get("_spec")

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec is not None:
            plain = {
                name: os.fspath(value) if isinstance(value, os.PathLike) else value
                for name, value in spec.kwargs.items()
            }
            spec = dataclasses.replace(spec, kwargs=plain | self._documents())
        self._spec = spec

    @abc.abstractmethod
    def _documents(self) -> dict[str, Any]:
        """Give the JSON form of each argument that is an instance or a plan."""
