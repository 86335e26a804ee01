"""What is asked once for each instance, ahead of its runs: penalty, feasibility and optimum."""

import threading
from dataclasses import dataclass

from ..datasets import Dataset
from .instance import Built, Instance, build

_lock = threading.Lock()
_latest: dict[tuple[str, float | None], Built] = {}


@dataclass(frozen=True)
class Survey:
    penalty: float | None = None
    """The penalty that cross-validation chose."""
    infeasible: bool = False
    optimum: float | None = None
    error: str = ""


def needs_survey(instance: Instance, reference: bool) -> bool:
    doubtful = getattr(instance.setting.model.load(), "may_be_infeasible", False)
    return bool(reference or doubtful or instance.folds)


def built(instance: Instance, data: Dataset | None, penalty: float | None = None) -> Built:
    """The instance with its factorisations. A worker keeps the latest one for its next task."""
    with _lock:
        found = _latest.get((instance.key, penalty))
        if found is None:
            _latest.clear()
    if found is None:
        found = build(instance, data)
        if penalty is not None:
            found = Built(found.problem.with_penalty(penalty), found.data)
        with _lock:
            _latest[instance.key, penalty] = found
    return found


def survey(instance: Instance, reference: bool, data: Dataset | None) -> Survey:
    return Survey(infeasible=built(instance, data).problem.infeasibility() is not None)
