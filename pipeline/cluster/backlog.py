"""The jobs that wait, how long they will take, and how many of them make a task."""

from collections import defaultdict, deque
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

from ...solvers.engine.stopping import PRUNE_AT
from .workload import Job

TYPICAL_ITERATIONS = 2000
SHORTEST_TARGET = 1.0
SECONDS_PER_CORE = 0.02
"""Tasks grow with the cluster, so that the launcher handles at most about 50 in a second."""
LONGEST_TARGET = 120.0
TASKS_PER_CORE = 3
"""A task takes at most this share of what is left for each core, so that all end together."""
WORTH_SPLITTING = 0.5
"""The seconds from which a batch is halved for a core that would be idle."""
MOST_RUNS = 2000
MEASURED_SHARE = 0.02
MEASURED_JOBS = 30
"""The time left is stated once so many jobs, or that share of them, have been measured."""


def guess(job: Job) -> float:
    """Seconds, from the sizes alone. Measurements correct it by a factor."""
    n, d = job.instance.shape
    if job.only_scores:
        return 1e-3 * len(job.rows) + 1e-8 * n * d
    steps = [
        min(run.get("max_iter") or 1, run.get(PRUNE_AT, TYPICAL_ITERATIONS)) for run in job.runs
    ]
    return 2e-3 + 3e-4 * len(steps) + (max(steps) + sum(steps) / 4) * (2e-6 + 1e-10 * n * d)


def _kind(job: Job) -> Hashable:
    """Jobs of one kind are expected to differ from their guesses by one factor."""
    setting = job.instance.setting
    method = (job.method.name, job.method.version, job.only_scores)
    return (*method, setting.model.name, setting.source.name, job.instance.shape)


@dataclass
class _Tally:
    jobs: int = 0
    guessed: float = 0.0
    measured: float = 0.0
    slowest: tuple[float, float] = (0.0, 0.0)
    """The measured and the guessed time of the one that may have paid for imports and compiling."""

    def add(self, seconds: float, guessed: float) -> None:
        self.jobs += 1
        self.guessed += guessed
        self.measured += seconds
        if self.jobs <= 4 and seconds * self.slowest[1] >= self.slowest[0] * guessed:
            self.slowest = (seconds, guessed)

    @property
    def factor(self) -> float:
        if self.jobs < 4:
            return self.measured / self.guessed
        return (self.measured - self.slowest[0]) / (self.guessed - self.slowest[1])


class Backlog:
    """Until a kind of job has been measured, each is a task of its own."""

    def __init__(self, jobs: Iterable[Job]) -> None:
        self.jobs = deque(jobs)
        self.planned = len(self.jobs)
        self.guessed_left: dict[Hashable, float] = defaultdict(float)
        """Of the jobs that wait, by kind."""
        self.tallies: dict[Hashable, _Tally] = defaultdict(_Tally)
        self.overall = _Tally()
        for job in self.jobs:
            self._count(job, 1)

    def __bool__(self) -> bool:
        return bool(self.jobs)

    def _count(self, job: Job, sign: int) -> None:
        self.guessed_left[_kind(job)] += sign * guess(job)

    def put_back(self, job: Job) -> None:
        self.jobs.appendleft(job)
        self._count(job, 1)

    def measure(self, job: Job, seconds: float) -> None:
        self.tallies[_kind(job)].add(seconds, guess(job))
        self.overall.add(seconds, guess(job))

    def _factor(self, kind: Hashable) -> float:
        tally = self.tallies.get(kind, self.overall)
        return tally.factor if tally.jobs else 1.0

    def seconds(self, job: Job) -> float:
        return guess(job) * self._factor(_kind(job))

    def seconds_waiting(self) -> float:
        return max(0.0, sum(left * self._factor(kind) for kind, left in self.guessed_left.items()))

    @property
    def is_measured(self) -> bool:
        return self.overall.jobs >= min(MEASURED_JOBS, max(2, MEASURED_SHARE * self.planned))

    def split_for(self, idle_cores: int) -> None:
        """Halve the longest batch until every idle core has a job, or none is worth halving."""
        while len(self.jobs) < idle_cores:
            batches = [(self.seconds(job), at) for at, job in enumerate(self.jobs) if job.rows[1:]]
            seconds, at = max(batches, default=(0.0, 0))
            if seconds < WORTH_SPLITTING:
                return
            longest = self.jobs[at]
            del self.jobs[at]
            self._count(longest, -1)
            for first in (1, 0):
                self.put_back(longest.only(range(first, len(longest.rows), 2)))

    def target(self, cores: int) -> float:
        """How long the next tasks should take."""
        usual = min(max(SHORTEST_TARGET, SECONDS_PER_CORE * cores), LONGEST_TARGET)
        return min(usual, self.seconds_waiting() / (TASKS_PER_CORE * cores))

    def take(self, target: float) -> list[Job]:
        """The next jobs, for a task of about so many seconds."""
        task: list[Job] = []
        filled, runs = 0.0, 0
        while self.jobs and runs < MOST_RUNS:
            job = self.jobs[0]
            seconds = self.seconds(job)
            if _kind(job) not in self.tallies:
                seconds = float("inf")
            if task and filled + seconds > target:
                break
            task.append(self.jobs.popleft())
            self._count(job, -1)
            filled, runs = filled + seconds, runs + len(job.rows)
        return task
