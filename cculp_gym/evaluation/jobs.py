"""The units of a sweep. Each is plain data, and can be run in any process."""

import dataclasses
import functools
import hashlib
import json
import platform
import traceback
from importlib.metadata import version
from pathlib import Path
from typing import Any

import gymnasium as gym

from cculp_gym.env.registry import EnvDefinition
from cculp_gym.files.documents import FORMAT
from cculp_gym.files.user_code import program_and_weights
from cculp_gym.problem.errors import InputError
from cculp_gym.problem.instance import Instance

Row = dict[str, Any]

# Marks an offline solver in a table of the online env: it saw the future, so it is no rival.
HINDSIGHT = " (hindsight)"
OWN_SCALE = "own"  # of a user's own instances


@dataclasses.dataclass(frozen=True)
class Suite:
    """An env with all its arguments, which gives one episode for each seed."""

    env: str
    scale: str
    preset: str | None
    overrides: dict[str, Any]
    instances: tuple[Instance, ...] = ()  # a user's own, of which a seed is the index

    @property
    def names(self) -> dict[str, Any]:
        """What a row says of it."""
        return {key: getattr(self, key) for key in ("env", "scale", "preset", "overrides")}

    def make_env(self) -> gym.Env:
        """Make the Gymnasium env."""
        if self.instances:
            return gym.make(self.env, instance=list(self.instances))
        return gym.make(self.env, scale=self.scale, preset=self.preset, **self.overrides)


@dataclasses.dataclass(frozen=True)
class Job:
    """One policy's episode or, with no policy, a bound on what that episode can cost."""

    suite: Suite
    seed: int
    label: str | None = None
    policy: Any = None
    time_limit: float | None = None
    policy_digest: str | None = None
    # What a new process needs to know a user's env: its definition, or `file.py:id`.
    env_source: EnvDefinition | str | None = None
    grocery: str | None = None  # the path of the export, for that family of the unseen suite
    instance_digest: str | None = None  # where the suite's names do not settle the instance

    @property
    def key(self) -> str:
        """A text that is equal for jobs whose results can stand in for one another."""
        # The same label may stand for another name in the next run.
        is_renamed = isinstance(self.policy, str) and self.policy != self.label
        further = [self.instance_digest, self.policy if is_renamed else None]
        return self._key(further if any(further) else [])

    @property
    def short_key(self) -> str:
        """The key that versions before 0.3.0 gave it."""
        return self._key([])

    def _key(self, further: list[str | None]) -> str:
        parts = [self.suite.names, self.seed, self.label, self.time_limit, self.policy_digest]
        return json.dumps([*parts, *further], sort_keys=True)

    def blank_row(self) -> Row:
        """Make the row of this job, with no figures yet."""
        named = {"policy": self.label, "seed": self.seed, "time_limit": self.time_limit}
        figures = dict.fromkeys(("total", "floor", "bound", "violation_rate", "seconds"))
        return {"format": FORMAT, **self.suite.names, **named, **figures, "versions": versions()}

    def failed(self, error: BaseException | str) -> Row:
        """Make the row that says why this job has failed."""
        cause = error if isinstance(error, str) else f"{type(error).__name__}: {error}"
        row = self.blank_row() | {"error": cause}
        if not isinstance(error, str | InputError):
            row["traceback"] = "".join(traceback.format_exception(error))
        return row


@functools.cache
def versions() -> dict[str, str]:
    """Give the versions of the packages that a result may depend on."""
    packages = ("cculp-gym", "jax", "numpy", "gymnasium", "highspy", "numba")
    return {"python": platform.python_version()} | {name: version(name) for name in packages}


def file_digest(policy: Any) -> str | None:
    """Digest the file that a policy is loaded from, so that a retrained model is played again."""
    if not isinstance(policy, str | Path):
        return None
    program, weights = program_and_weights(str(policy))
    if program and weights.endswith(".npz"):
        return f"{file_digest(program)} {file_digest(weights)}"
    source, _, _ = str(policy).rpartition(":")
    module_file = source.replace(".", "/") + ".py"
    for path in map(Path, (policy, source, module_file)):
        if path.suffix and path.is_file():
            return hashlib.sha256(path.read_bytes()).hexdigest()[:16]
    return None
