"""`agent`: the env's weights or a user's, played by the network that they were trained in."""

import functools
import os

from typing_extensions import override

from cculp_gym.env.briefing import Briefing
from cculp_gym.env.layout import Layout
from cculp_gym.env.registry import shipped_weights
from cculp_gym.env.state import HostObservation
from cculp_gym.files.atomic import PathLike
from cculp_gym.files.npz import read_arrays
from cculp_gym.files.user_code import program_and_weights
from cculp_gym.policies.base import ActionMask, ByEnv, Policy
from cculp_gym.policies.designed.agent import DesignedAgent, SampledDesignedAgent
from cculp_gym.policies.designed.weights_file import SavedAgent, load_weights
from cculp_gym.policies.relative import network as relative
from cculp_gym.policies.relative.unfamiliar import Lookout
from cculp_gym.policies.sets import network as sets
from cculp_gym.policies.sets.agent import AnyNetwork, SetAgent
from cculp_gym.policies.sets.own import OWN_ARCHITECTURE, load_own
from cculp_gym.policies.sets.rebuilding import RebuildingSetAgent
from cculp_gym.policies.sets.sampled import SampledSetAgent
from cculp_gym.problem.errors import InputError, require_number
from cculp_gym.problem.physics import physics_of

Loaded = SavedAgent | AnyNetwork
_USUAL_ROUNDS = 100


@functools.lru_cache(maxsize=16)
def _load_once(path: str, program: str | None, changed_at_ns: tuple[int, ...]) -> Loaded:
    header, _ = read_arrays(path)
    architecture = header.get("architecture")
    if architecture == relative.ARCHITECTURE:
        return relative.RelativeNetwork.load(path)
    if architecture == sets.ARCHITECTURE:
        return sets.SetNetwork.load(path)
    if architecture != OWN_ARCHITECTURE:
        return load_weights(path)
    if program is None:
        raise InputError(
            f"{path} holds the weights of a changed network; name the program that trained them "
            f"too, as in my_ppo.py:{os.path.basename(path)}"
        )
    return load_own(program, path)


def _loaded(weights: PathLike | Loaded) -> tuple[Loaded, str]:
    """Give the network, and what to call its source in a message."""
    if isinstance(weights, SavedAgent):
        return weights, weights.source
    if isinstance(weights, relative.RelativeNetwork | sets.SetNetwork):
        return weights, f"this {type(weights).__name__}"
    if not isinstance(weights, str | os.PathLike):
        raise InputError(
            "weights must be a file, a RelativeNetwork, a SetNetwork or the result of "
            f"load_weights, got {type(weights).__name__}"
        )
    program, path = program_and_weights(os.fspath(weights))
    files = [name for name in (path, program) if name and os.path.isfile(name)]
    changed_at_ns = tuple(os.stat(name).st_mtime_ns for name in files)
    program = program and os.path.abspath(program)
    return _load_once(os.path.abspath(path), program, changed_at_ns), str(weights)


class Agent(ByEnv):
    """Takes the network's most likely action at each step."""

    evaluations = 1
    _lookout: Lookout | None = None

    def __init__(self, weights: PathLike | Loaded | None = None) -> None:
        """Take a file or a loaded network, or else the weights shipped for the env in hand."""
        self._own = None if weights is None else _loaded(weights)
        self._warm: set[tuple[str, Layout, int]] = set()

    @override
    def warm_up(self, briefing: Briefing) -> None:
        shape = (briefing.env_id, briefing.layout, len(briefing.depot.vehicles))
        if shape not in self._warm:
            super().warm_up(briefing)
            if lookout := self._lookout_for(briefing):
                lookout.warm_up()
            self._warm.add(shape)

    @override
    def reset(self, briefing: Briefing, seed: int = 0) -> None:
        super().reset(briefing, seed)
        self._lookout = self._lookout_for(briefing)

    @override
    def __call__(self, observation: HostObservation, action_mask: ActionMask) -> int:
        if self._lookout:
            self._lookout.watch(observation)
        return super().__call__(observation, action_mask)

    def _weights_for(self, briefing: Briefing) -> tuple[Loaded, str]:
        return self._own or _loaded(shipped_weights(briefing.env_id))

    def _lookout_for(self, briefing: Briefing) -> Lookout | None:
        """Only a `RelativeNetwork` records the range of what it has seen."""
        saved, source = self._weights_for(briefing)
        if isinstance(saved, relative.RelativeNetwork):
            return Lookout(saved, source, briefing.layout)
        return None

    def _pick(self, briefing: Briefing) -> Policy:
        saved, source = self._weights_for(briefing)
        if not isinstance(saved, SavedAgent):
            return self._of_sets(saved, source)
        is_for_another_env = self._own is not None and saved.env_id != briefing.env_id
        if is_for_another_env or not physics_of(briefing.depot).has_cost_table:
            raise InputError(
                f"the weights in {source} were trained for {saved.env_id}, "
                f"and do not fit {briefing.env_id}"
            )
        return self._designed(saved)

    def _of_sets(self, network: AnyNetwork, source: str) -> Policy:
        return SetAgent(network, source)

    def _designed(self, saved: SavedAgent) -> Policy:
        return DesignedAgent(saved.network)


class SampledAgent(Agent):
    """Samples many rollouts of the network, and plays the best."""

    def __init__(self, weights: PathLike | Loaded | None = None, rollouts: int = 128) -> None:
        require_number("rollouts", rollouts, at_least=1, whole=True)
        super().__init__(weights)
        self._rollouts = int(rollouts)

    def _of_sets(self, network: AnyNetwork, source: str) -> Policy:
        return SampledSetAgent(network, source, self._rollouts)

    def _designed(self, saved: SavedAgent) -> Policy:
        return SampledDesignedAgent(saved.network, self._rollouts)


class RebuildingAgent(Agent):
    """Has the network load parts of its own plan anew, and keeps each that is no worse."""

    def __init__(
        self,
        weights: PathLike | Loaded | None = None,
        rounds: int | None = None,
        time_limit: float | None = None,
    ) -> None:
        if rounds is None and time_limit is None:
            rounds = _USUAL_ROUNDS
        if rounds is not None:
            require_number("rounds", rounds, at_least=0, whole=True)
            rounds = int(rounds)
        super().__init__(weights)
        self._rounds = rounds
        self._time_limit = time_limit

    def _of_sets(self, network: AnyNetwork, source: str) -> Policy:
        return RebuildingSetAgent(network, source, self._rounds, self._time_limit)

    def _designed(self, saved: SavedAgent) -> Policy:
        raise InputError(
            f"the weights in {saved.source} are those of a designed agent, which cannot rebuild; "
            "use agent-sampled, or give weights from agents/ppo.py"
        )
