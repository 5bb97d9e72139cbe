"""Running jobs one after another, in whichever process."""

from typing import Any

from cculp_gym.env.registry import EnvDefinition, find_env
from cculp_gym.evaluation.evaluator import Evaluator, evaluator_of
from cculp_gym.evaluation.jobs import Job, Row


class Worker:
    """Runs the jobs of one sweep, and keeps each policy between them so that it is loaded once."""

    def __init__(self) -> None:
        self._evaluators: dict[str, Evaluator] = {}
        self._policies: dict[tuple[str, float | None, str | None], Any] = {}

    def run(self, job: Job) -> Row:
        """Give the job's row, which has an `error` if the job has failed."""
        try:
            return job.blank_row() | self._figures(job)
        except (Exception, SystemExit) as error:
            return job.failed(error)

    def _figures(self, job: Job) -> Row:
        # A new process knows only our own envs.
        source = job.env_source or job.suite.env
        definition = source if isinstance(source, EnvDefinition) else find_env(source)
        definition.register()
        if definition.id not in self._evaluators:
            self._evaluators[definition.id] = evaluator_of(definition.id)
        evaluator = self._evaluators[definition.id]
        if job.label is None:
            return {"bound": evaluator.bound(job.suite, job.seed)}
        key = (job.label, job.time_limit, job.policy_digest)
        if key not in self._policies:
            self._policies[key] = evaluator.make_policy(job.policy, job.time_limit)
        return evaluator.play(job, self._policies[key])
