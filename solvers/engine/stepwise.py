"""A `Method`'s plain steps one at a time, for what must see every iterate."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from .counters import Counters
from .limits import ERROR, Limits, Settings
from .method import RECORDED, Method, iterate
from .method_stepper import MethodStepper
from .rest import Rest


class StepwiseStepper(MethodStepper):
    """It keeps what the method records, and under `stop = "change"` says who is at rest."""

    keeps_counters = True

    def __init__(
        self, method: Method, runs: Sequence[Settings], milestones: Sequence[float]
    ) -> None:
        super().__init__(method)
        self.counters, self.position = Counters(), 0
        asks_for_rest = runs[0]["stop"] == "change"
        self.rests = [Rest([*milestones, run["tol"]]) for run in runs if asks_for_rest]

    def advance(self, measures: Array, limits: Limits, every: bool) -> int:
        self.counters.block.clear()
        self.position = 0
        if not self.rests:
            return super().advance(measures, limits, every)
        for done, row in enumerate(measures, start=1):
            super().advance(row[None], limits, every)
            row[ERROR] = self._errors_of_rest()
            if limits.any_met(row):
                return done
        return len(measures)

    def _plain_steps(self, measures: Array, limits: Limits, every: bool) -> int:
        if type(self.method).advance is Method.advance:
            return iterate(self.method, measures, limits, every, self._take_record)
        for done, row in enumerate(measures, start=1):
            super()._plain_steps(row[None], limits, every)
            self._take_record()
            if limits.any_met(row):
                return done
        return len(measures)

    def _take_record(self) -> None:
        if recorded := vars(self.method).pop(RECORDED, None):
            self.counters.note(self.position, recorded, self.batch_size)
        self.position += 1

    def _errors_of_rest(self) -> list[float]:
        """The multiplier counts too: the solution can stand still while that builds up."""
        point = self.points(np.arange(len(self.live)))
        iterates = zip(self.rests, self.split.solutions(point), np.hstack(point))
        return [rest.error(solution, whole) for rest, solution, whole in iterates]

    def counted(self, iterations: int) -> dict[str, Array]:
        traces = self.counters.traces(iterations, self.batch_size)
        return {name: values[self.live] for name, values in traces.items()}

    def counts(self, row: int) -> dict[str, float]:
        latest, at = self.counters.latest, self.live[row]
        return {name: float(np.broadcast_to(latest[name], self.batch_size)[at]) for name in latest}

    def keep(self, mask: Array) -> None:
        size, kept = self.batch_size, self.live[mask]
        super().keep(mask)
        self.rests = [rest for rest, goes_on in zip(self.rests, mask) if goes_on]
        if self.batch_size < size:
            for name, value in self.counters.latest.items():
                self.counters.latest[name] = np.broadcast_to(value, size)[kept]
