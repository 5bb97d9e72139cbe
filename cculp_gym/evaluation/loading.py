"""How a sweep plays and scores the loading envs."""

from typing import Any

import gymnasium as gym
from typing_extensions import override

from cculp_gym.env.registry import find_loading_env
from cculp_gym.evaluation import frozen
from cculp_gym.evaluation.episode import Played, play
from cculp_gym.evaluation.evaluator import Evaluator
from cculp_gym.evaluation.jobs import HINDSIGHT, Job, Row, Suite
from cculp_gym.evaluation.unseen.suite import UNSEEN, require_family
from cculp_gym.files.atomic import PathLike
from cculp_gym.policies.base import Policy
from cculp_gym.policies.registry import check_policy, make_policy
from cculp_gym.policies.replay import SolverPolicy
from cculp_gym.problem.errors import InputError
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.physics import physics_of
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.registry import load_solver
from cculp_gym.thermal.paper.table import cost_table

_BOUND_TIME_LIMIT_S = 5


class LoadingEvaluator(Evaluator):
    """Plays any `Policy`, and scores the plan that it loads."""

    @override
    def baselines(self, env: str) -> list[str]:
        if find_loading_env(env).online:
            return ["first-fit", "best-fit", "greedy", "lookahead", "milp"]
        return ["ffd", "greedy", "taha", "ga", "milp"]

    @override
    def make_policy(self, policy: Any, time_limit: float | None) -> Policy:
        return make_policy(policy, time_limit)

    @override
    def play(self, job: Job, policy: Policy) -> Row:
        if isinstance(policy, SolverPolicy) and find_loading_env(job.suite.env).online:
            return {"policy": f"{job.label}{HINDSIGHT}"} | figures_of(_in_hindsight(job, policy))
        env = self.kept_env(job.suite) if job.suite.instances else _env_of(job)
        return figures_of(play(env, policy, job.seed))

    @override
    def instance_digest(self, suite: Suite, seed: int) -> str | None:
        is_a_users = suite.instances or find_loading_env(suite.env).function
        if not is_a_users or suite.preset == UNSEEN:
            return None
        try:
            return frozen.fingerprint(instance_of(suite, seed))
        except Exception:
            # The jobs of this seed will each report it, and the others go on.
            return None

    @override
    def check_suite(self, suite: Suite) -> None:
        for instance in suite.instances:
            find_loading_env(suite.env).require_playable(instance)
        if suite.preset != UNSEEN:
            instance_of(suite, 0)
            return
        require_family(suite.env, suite.scale)
        if suite.overrides:
            raise InputError(f"the preset {UNSEEN!r} is frozen, and takes no overrides")

    @override
    def check_policy(self, policy: Any) -> None:
        check_policy(policy)

    @override
    def stored(self, suite: Suite, seed: int) -> Row:
        if suite.overrides:
            return {}
        return frozen.stored_record(suite.env, suite.scale, suite.preset, seed) or {}

    @override
    def has_bounds(self, suite: Suite) -> bool:
        return suite.preset != UNSEEN and physics_of(instance_of(suite, 0)).has_cost_table

    @override
    def bound(self, suite: Suite, seed: int) -> float:
        # Numba is slow to import, and many sweeps need none of it.
        from cculp_gym.solvers.exact.solver import bound_only

        load_solver("greedy")
        table = cost_table(instance_of(suite, seed))
        return table.floor + bound_only(table.task, Deadline(_BOUND_TIME_LIMIT_S))


def instance_of(suite: Suite, seed: int, grocery: PathLike | None = None) -> Instance:
    """Make the instance that a suite's env plays with this seed."""
    if suite.instances:
        return suite.instances[seed]
    return frozen.seeded_instance(
        suite.env, suite.scale, suite.preset, seed, grocery, **suite.overrides
    )


def _env_of(job: Job) -> gym.Env:
    if job.suite.preset == UNSEEN:
        return gym.make(job.suite.env, instance=instance_of(job.suite, job.seed, job.grocery))
    return job.suite.make_env()


def figures_of(played: Played) -> Row:
    """Give an episode's entries of its row."""
    of_the_policy = {
        "bound": played.bound,
        "seconds": played.seconds,
        "evaluations": played.evaluations,
        "masked_actions": played.masked_actions,
    }
    return played.score.cost | played.score.metrics | of_the_policy


def _in_hindsight(job: Job, policy: SolverPolicy) -> Played:
    """No solver can play an online env, so it is given the whole instance instead."""
    solution = policy.solve(instance_of(job.suite, job.seed, job.grocery), job.seed)
    return Played(
        plan=solution.plan,
        score=solution.score,
        episode_return=0,
        masked_actions=0,
        seconds=solution.seconds,
        evaluations=solution.evaluations,
        bound=policy.bound,
    )
