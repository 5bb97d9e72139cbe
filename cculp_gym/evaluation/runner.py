"""Policies over scales and seeds, as one row for each episode."""

import dataclasses
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from tqdm import tqdm

from cculp_gym.env.registry import DEFAULT_ENV, find_env, find_loading_env
from cculp_gym.env.seeds import parse_seeds
from cculp_gym.evaluation import executors, frozen
from cculp_gym.evaluation.evaluator import Evaluator, evaluator_of
from cculp_gym.evaluation.jobs import OWN_SCALE, Job, Row, Suite, file_digest
from cculp_gym.evaluation.journal import Journal
from cculp_gym.evaluation.unseen import suite as unseen
from cculp_gym.files.atomic import PathLike
from cculp_gym.files.user_code import name_of
from cculp_gym.problem.errors import InputError, number_fault, require_number, require_seed
from cculp_gym.problem.generators.settings import DEFAULT_SCALE
from cculp_gym.runtime.interrupts import interruptible
from cculp_gym.solvers.api import require_time_limit

_USUAL_SEEDS = range(1, 11)


@interruptible
def evaluate(
    policies: Any = None,
    scale: str | Sequence[str] = DEFAULT_SCALE,
    seeds: str | Iterable[int] = _USUAL_SEEDS,
    *,
    env: str = DEFAULT_ENV,
    preset: str | None = None,
    time_limit: float | None = None,
    bounds: bool = True,
    workers: int | None = None,
    ray: str | None = None,
    journal: PathLike | None = None,
    progress: bool = False,
    grocery: PathLike | None = None,
    instance: Any = None,
    **overrides: Any,
) -> list[Row]:
    """Play each policy on each seed. Returns a row for each episode, with an `error` if it failed.

    Args:
        policies: A list of what `make_policy` takes, or a dict of such by label. By default, the
            env's baselines.
        scale: One scale, or several. With the preset `"unseen"`, its families; by default, all.
        seeds: Numbers, a text such as `"1-10,42"`, or `"test"`, `"validation"` or `"tuning"`.
        env, preset, overrides: As for `generate`. The preset may also be `"unseen"`, for the frozen
            suite of depots that no agent is trained on.
        time_limit: In seconds, for each instance and each solver or `agent-rebuilt`.
        bounds: Whether to compute a bound where none is stored and no policy proves one.
            Heat balance has no quick one.
        workers: How many processes to use. The default is one per core; 0 means this process.
        ray: The address of a Ray cluster to use instead, or `"auto"`.
        journal: A file that keeps each result. What it already holds is not run again.
        progress: Whether to show a progress bar.
        grocery: The path of the grocery export, which adds that family to the unseen suite.
        instance: Your own instances, as for `gym.make`, in place of scales and seeds. Their rows
            have the scale `"own"`, and as the seed each one's place in the list, from 0.
    """
    evaluator = evaluator_of(env)
    require_time_limit(time_limit)
    workers = _cores() if workers is None else workers
    require_number("workers", workers, at_least=0, whole=True)
    scales = _scales(scale, preset, grocery)
    if instance is None:
        suites = _generated(evaluator, env, scales, seeds, preset, overrides)
    elif overrides or (scales, seeds, preset) != ([DEFAULT_SCALE], _USUAL_SEEDS, None):
        raise InputError(
            "each instance is played as it is, with no scale, seeds, preset or override"
        )
    else:
        suites = [_own(evaluator, env, instance)]
    bound_jobs = _job_for_each_seed(evaluator, env, suites)
    export = None if grocery is None else os.path.abspath(grocery)
    specs = labelled(evaluator.baselines(env) if policies is None else policies)
    for spec in specs.values():
        evaluator.check_policy(spec)
    sweep = _Sweep(Journal(journal), int(workers), ray, progress)

    players = [
        {"label": label, "policy": spec, "policy_digest": file_digest(spec)}
        for label, spec in specs.items()
    ]
    episodes = [
        dataclasses.replace(job, time_limit=time_limit, grocery=export, **player)
        for job in bound_jobs
        for player in players
    ]
    rows = iter(sweep.run(episodes, "episode"))
    groups = [
        _Group(job, evaluator.stored(job.suite, job.seed), [next(rows) for _ in players])
        for job in bound_jobs
    ]
    if bounds:
        _compute_missing_bounds(groups, evaluator, sweep)
    return [row for group in groups for row in group.finished_rows()]


@dataclasses.dataclass
class _Group:
    """All that is known of one suite and seed."""

    bound_job: Job
    stored: Row
    played: list[Row]  # one for each policy
    computed: Row = dataclasses.field(default_factory=dict)  # the result of `bound_job`

    def best_bound(self) -> float | None:
        found = (row.get("bound") for row in (self.stored, self.computed, *self.played))
        return max((bound for bound in found if bound is not None), default=None)

    def finished_rows(self) -> list[Row]:
        shared = {"bound": self.best_bound(), "best_known": self.stored.get("total")}
        return [row | shared for row in self.played]


@dataclasses.dataclass(frozen=True)
class _Sweep:
    """Where jobs are run, and where their results are kept."""

    journal: Journal
    workers: int
    ray: str | None
    progress: bool

    def run(self, jobs: list[Job], unit: str) -> list[Row]:
        """Give the row of each job, and run those that the journal does not have."""
        rows = {job.key: row for job in jobs if (row := self.journal.row_of(job))}
        due = [job for job in jobs if job.key not in rows]
        if due:
            for job, row in tqdm(
                self._results(due),
                total=len(jobs),
                initial=len(rows),
                unit=unit,
                leave=False,
                disable=not self.progress,
            ):
                self.journal.add(job, row)
                rows[job.key] = row
        return [rows[job.key] for job in jobs]

    def _results(self, jobs: list[Job]) -> executors.Results:
        if self.ray is not None:
            return executors.run_on_ray(jobs, self.ray)
        if self.workers:
            return executors.run_in_processes(jobs, self.workers)
        return executors.run_here(jobs)


def _scales(scale: str | Sequence[str], preset: str | None, grocery: PathLike | None) -> list[str]:
    """List the scales, or the families of the unseen suite, each once."""
    scales = list(dict.fromkeys([scale] if isinstance(scale, str) else scale))
    if preset != unseen.UNSEEN:
        if grocery is not None:
            raise InputError(f"grocery goes with the preset {unseen.UNSEEN!r}")
        return scales
    if scales == [DEFAULT_SCALE]:
        scales = unseen.families(grocery)
    if unseen.GROCERY in scales:
        # Without the export, this raises the error that each of its episodes would.
        unseen.unseen_instance(unseen.GROCERY, 1, grocery)
    frozen.require_same_export(grocery)
    return scales


def _generated(
    evaluator: Evaluator,
    env: str,
    scales: list[str],
    seeds: str | Iterable[int],
    preset: str | None,
    overrides: dict[str, Any],
) -> list[tuple[Suite, Sequence[int]]]:
    """Check the env's arguments, and give the suite of each scale with its seeds."""
    if "orders" in overrides:
        raise InputError("evaluate draws no episodes from orders; give it whole days as instance")
    env_id = find_env(env).id
    for name in scales:
        evaluator.check_suite(Suite(env_id, name, preset, overrides))
    listed = None if isinstance(seeds, str) else _checked_seeds(seeds)
    kept = as_floats(overrides)
    return [
        (Suite(env_id, name, preset, kept), listed or seeds_of(str(seeds), name, preset))
        for name in scales
    ]


def _own(evaluator: Evaluator, env: str, given: Any) -> tuple[Suite, Sequence[int]]:
    """Give the suite of a user's instances, as the env and any solver will both see them."""
    definition = find_loading_env(env)
    suite = Suite(definition.id, OWN_SCALE, None, {}, tuple(definition.fixed_instances(given)))
    evaluator.check_suite(suite)
    return suite, range(len(suite.instances))


def _job_for_each_seed(
    evaluator: Evaluator, env: str, suites: list[tuple[Suite, Sequence[int]]]
) -> list[Job]:
    """Make a job with no policy for each suite and seed."""
    source = env if ":" in env else find_env(env)
    return [
        Job(suite, seed, env_source=source, instance_digest=evaluator.instance_digest(suite, seed))
        for suite, seeds in suites
        for seed in seeds
    ]


def _compute_missing_bounds(groups: list[_Group], evaluator: Evaluator, sweep: _Sweep) -> None:
    unbounded = [group for group in groups if group.best_bound() is None]
    suites = {group.bound_job.suite.scale: group.bound_job.suite for group in unbounded}
    if all(evaluator.has_bounds(suite) for suite in suites.values()):
        rows = sweep.run([group.bound_job for group in unbounded], "bound")
        for group, row in zip(unbounded, rows, strict=True):
            group.computed = row


def as_floats(overrides: dict[str, Any]) -> dict[str, Any]:
    """Give overrides as a row keeps them. Any that is no number is left for the env to refuse."""
    given = {name: value for name, value in overrides.items() if value is not None}
    return {name: value if number_fault(value) else float(value) for name, value in given.items()}


def baselines(env: str) -> list[str]:
    """Name the policies that are played in an env if none are given."""
    return evaluator_of(env).baselines(env)


def labelled(policies: Any) -> dict[str, Any]:
    """Give one policy, a list or a dict of them by the labels that their rows will have."""
    if isinstance(policies, Mapping):
        pairs = list(policies.items())
    else:
        specs = policies if isinstance(policies, list | tuple) else [policies]
        pairs = [(name_of(getattr(spec, "solver", spec)), spec) for spec in specs]
    labels = [label for label, _ in pairs]
    if not labels:
        raise InputError("policies must not be empty")
    twice = [label for label in labels if labels.count(label) > 1]
    if twice:
        raise InputError(f"policies has {twice[0]!r} twice; pass a dict to label them apart")
    return dict(pairs)


def seeds_of(text: str, scale: str, preset: str | None = None) -> Sequence[int]:
    """Give the seeds that a text lists, or those of the set that it names at this scale."""
    seeds = parse_seeds(text)
    if isinstance(seeds, str):
        return frozen.seeds_of_set(seeds, scale, preset)
    return _checked_seeds(seeds)


def _checked_seeds(seeds: Iterable[int]) -> list[int]:
    checked = [require_seed(seed) for seed in (seeds if isinstance(seeds, Iterable) else [seeds])]
    if not checked or len(set(checked)) < len(checked):
        raise InputError("seeds must hold at least one seed, and none twice")
    return checked


def _cores() -> int:
    import loky

    return int(loky.cpu_count())
