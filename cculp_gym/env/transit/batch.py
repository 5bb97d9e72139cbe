"""Episodes that are played from the host, behind the Gymnasium and Stable-Baselines3 envs."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import gymnasium as gym
import jax
import numpy as np
from jaxtyping import Array, Float, UInt32

from cculp_gym.drawing import render_journey
from cculp_gym.env.seeds import TestSeedWatch, draw_seed
from cculp_gym.env.shells.checks import require_shell_arguments
from cculp_gym.env.state import HostObservation
from cculp_gym.env.transit import dynamics
from cculp_gym.env.transit.arguments import build_core
from cculp_gym.env.transit.core import (
    TransitCore,
    TransitState,
    TransitStep,
    played,
    start_on_words,
)
from cculp_gym.env.transit.dynamics import Progress, Readings
from cculp_gym.env.transit.history import history_of
from cculp_gym.env.transit.observation import LIVE_KEYS, Observation
from cculp_gym.env.transit.packed import Packed
from cculp_gym.env.transit.surprises import Journey
from cculp_gym.problem.errors import InputError, require_number, require_seed
from cculp_gym.problem.generators.random_streams import seed_words
from cculp_gym.runtime.devices import on_cpu
from cculp_gym.runtime.stored_jit import StoredJit

Result = TypeVar("Result")


class _Changing(NamedTuple):
    """What a step changes. All else stays where it is, and is not copied."""

    progress: Progress
    spent: Float[Array, " envs"]
    readings: Readings


class _Stepped(NamedTuple):
    changing: Packed[_Changing]
    live: Observation
    reward: Float[Array, " envs"]


def _stepped(states: TransitState, seen: TransitStep) -> _Stepped:
    live = {key: one for key, one in seen.observation.items() if key in LIVE_KEYS}
    changing = _Changing(states.progress, states.spent, seen.readings)
    return _Stepped(Packed.of(changing), live, seen.reward)


def _start_each(
    words: UInt32[Array, "envs 2"], *, core: TransitCore, is_wide: bool
) -> tuple[Packed[Journey], Observation, _Stepped]:
    states, seen = jax.vmap(functools.partial(start_on_words, core=core, is_wide=is_wide))(words)
    return Packed.of(states.journey), states.planned, _stepped(states, seen)


def _step_each(
    journeys: Packed[Journey], changing: Packed[_Changing], actions: Float[Array, " envs"]
) -> _Stepped:
    before = changing.tree()
    states = TransitState(journeys.tree(), before.progress, {}, before.spent)
    return _stepped(*jax.vmap(played)(states, actions))


def _outcome_of_each(
    journeys: Packed[Journey], changing: Packed[_Changing]
) -> dict[str, dict[str, Float[Array, " envs"]]]:
    return jax.vmap(dynamics.outcome)(journeys.tree(), changing.tree().progress)


_start = StoredJit(_start_each, ("core", "is_wide"))
# A step is called so often that JAX's own, faster call pays for compiling it in each process.
# Its arrays are too small to repay threads or library calls. XLA ignores a pass that it lacks.
_SLOW_PASSES = "cpu-parallel-task-assigner,dot-library-rewriter,library-rewriter"
_step = jax.jit(_step_each, compiler_options={"xla_disable_hlo_passes": _SLOW_PASSES})
_outcome = StoredJit(_outcome_of_each)
_history = StoredJit(history_of)


class TransitBatch:
    """Some episodes, which start and end together."""

    def __init__(
        self, env_id: str, size: int, is_wide: bool, render_mode: str | None, **arguments: Any
    ) -> None:
        require_number("num_envs", size, at_least=1, whole=True)
        require_shell_arguments(False, render_mode)
        self.core = build_core(env_id, **arguments)
        self.size = int(size)
        self.render_mode = render_mode
        self.seeds: list[int] = []  # of the episodes in play
        self._is_wide = is_wide
        self._rng = np.random.default_rng()
        self._watch = TestSeedWatch()
        self._playing: tuple[Packed[Journey], _Stepped] | None = None
        self._planned: HostObservation = {}
        self._actions: list[Float[np.ndarray, " envs"]] = []

    @property
    def done(self) -> bool:
        """Whether the episodes have ended."""
        return len(self._actions) == self.core.episode_steps

    def reset(self, seeds: Sequence[int | None], options: dict[str, Any] | None) -> HostObservation:
        """Start the episode of each seed. For None, one is drawn from the batch's stream."""
        if options:
            raise InputError(f"this env takes no reset options, got {', '.join(options)}")
        if len(seeds) != self.size:
            raise InputError(f"seed must be one number or {self.size}, got {len(seeds)}")
        given = [require_seed(seed) for seed in seeds if seed is not None]
        if given:
            self._rng = np.random.default_rng(given)
        self._watch.note_reset(given)
        self.seeds = [draw_seed(self._rng) if seed is None else int(seed) for seed in seeds]
        words = seed_words(self.seeds)
        journeys, planned, first = self._run(_start, words, core=self.core, is_wide=self._is_wide)
        self._playing = journeys, first
        self._planned = jax.device_get(planned)
        self._actions = []
        return self._observation()

    def step(self, actions: Any) -> tuple[HostObservation, Float[np.ndarray, " envs"]]:
        """Play an action in each episode, and give the observations and the rewards."""
        journeys, before = self._started()
        if self.done:
            raise gym.error.ResetNeeded("the episode is over; call reset() before step()")
        checked = self._checked(actions)
        after = self._run(_step, journeys, before.changing, checked)
        self._playing = journeys, after
        self._actions.append(checked)
        return self._observation(), np.array(after.reward)

    def outcomes(self) -> dict[str, dict[str, Float[np.ndarray, " envs"]]]:
        """Give the `cost` and the `metrics` of each episode."""
        journeys, last = self._started()
        return jax.tree.map(np.array, self._run(_outcome, journeys, last.changing))

    def journey(self, env: int) -> Journey:
        """Give one episode's load with its true trip."""
        return of_env(self._started()[0].on_host(), env)

    def readings(self, env: int) -> Readings:
        """Give what one episode's sensors read now."""
        return of_env(self._started()[1].changing.on_host().readings, env)

    def render(self, env: int) -> Any:
        """Draw one episode so far, as text or as an image."""
        if self.render_mode is None:
            return None
        actions = np.zeros(self.core.episode_steps)
        actions[: len(self._actions)] = [each[env] for each in self._actions]
        history = jax.device_get(self._run(_history, self.journey(env), actions))
        return render_journey(history, len(self._actions), self.render_mode)

    def _checked(self, actions: Any) -> Float[np.ndarray, " envs"]:
        given = np.asarray(actions)
        if given.dtype.kind not in "fiu" or given.size != self.size:
            wanted = "one number" if self.size == 1 else f"{self.size} numbers"
            raise InputError(f"an action must be {wanted} from -1 to 1, got {actions!r}")
        given = given.ravel().astype(np.float64 if self._is_wide else np.float32)
        if not np.isfinite(given).all():
            env = int(np.isfinite(given).argmin())
            place = "" if self.size == 1 else f" of env {env}"
            raise InputError(f"action {given[env]}{place} is not a finite number")
        return given

    def _observation(self) -> HostObservation:
        # These are copied first, while JAX is still at work on the others.
        planned = {key: values.copy() for key, values in self._planned.items()}
        live = {key: np.array(values) for key, values in self._started()[1].live.items()}
        return dict(sorted((planned | live).items()))

    def _run(self, function: Callable[..., Result], *arrays: Any, **static: Any) -> Result:
        with on_cpu(), jax.enable_x64(self._is_wide):
            return function(*arrays, **static)

    def _started(self) -> tuple[Packed[Journey], _Stepped]:
        if self._playing is None:
            raise gym.error.ResetNeeded("call reset() first")
        return self._playing


def of_env(tree: Result, env: int) -> Result:
    """Give one env's part of some batched arrays, in NumPy."""
    return jax.tree.map(lambda values: np.asarray(values)[env], tree)


def as_numbers(outcomes: dict[str, dict[str, np.ndarray]], env: int) -> dict[str, Any]:
    """Give one env's `cost` and `metrics` as plain numbers."""
    return jax.tree.map(float, of_env(outcomes, env))
