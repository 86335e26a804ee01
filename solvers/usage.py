"""Whether a method uses every part of its split, judged by watching what it reads."""

from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from typing import Any

import numpy as np
from scipy import sparse

from .engine.limits import Settings
from .engine.method import Method, states
from .formulations.split import Split, consensus_split
from .parts.functions import MissingMap, Squares
from .parts.operators import Operator
from .problem import Problem, Unsupported
from .watching.reach import Reach
from .watching.reads import EVERYTHING, Reads, watching
from .watching.undoing import undone

WATCHED_STEPS = 24
"""A part that has not been read by then counts as ignored."""


class Usage:
    """What a method has read so far. Run its `setup` and its steps inside `watching(reads)`."""

    def __init__(self, method: type[Method], problem: Problem, settings: Settings) -> None:
        self.method, self.problem, self.settings, self.reads = method, problem, settings, Reads()
        self.split = method.choose_split(problem, settings)
        self.essential = {} if states(method, "keeps_conventions") else self.split.essential_parts()
        if self.essential:
            with watching(self.reads):  # a method may rely on what it has checked
                method.accepts(self.split, settings)
            self.reads.of_split -= {"loss", EVERYTHING}

    def unread(self) -> list[str]:
        """The essential parts that were read neither from the split nor as the problem's data."""
        read = self.reads.of_split
        if EVERYTHING in read or EVERYTHING in self.reads.of_problem:
            return []
        if "terms" in read:
            read = read | {"A", "B"}
        data = [getattr(self.problem, name, None) for name in self.reads.of_problem]
        return self._not_made_from([name for name in self.essential if name not in read], data)

    def _not_made_from(self, names: list[str], values: list[Any]) -> list[str]:
        """Data that no part holds, such as the y of a Dantzig selector, may have made any."""
        data = [value for value in values if _is_data(value)]
        if not names or not data:
            return names
        held = _held_by([self.split])
        if any(id(value) not in held for value in data):
            return []
        ids = set(map(id, data))
        return [name for name in names if not ids & _held_by([self.essential[name]])]

    def ignored(self) -> list[str]:
        """`unread`, less the parts whose data the method's code holds by some other way."""
        if not (names := self.unread()):
            return []
        reach = Reach([self.method], ["setup", "step"])
        data = [
            value
            for value in [*vars(self.problem).values(), *self.essential.values()]
            if value in reach or any(_is_copy(array, value) for array in reach.arrays)
        ]
        return self._not_made_from(names, data)

    def judge_run(self) -> None:
        """`refuse_if_ignored`, for a run that may have found its data in a cache of its own."""
        if self.unread():
            with suppress(Exception):
                self.watch_copy(self.split)
        self.refuse_if_ignored()

    def refuse_if_ignored(self) -> None:
        """Raise `Unsupported` if the method would solve another problem than this one."""
        if ignored := self.ignored():
            parts = " or ".join(f"split.{part}" for part in ignored)
            assumed = "assumes x = y and " if self.split.form == "consensus" else ""
            raise Unsupported(
                f"{self.method.name} cannot solve {self.problem.name}: its step never uses "
                f"{parts}, so it {assumed}would solve another problem"
            ) from None

    def explain(self, error: Exception) -> None:
        """Raise `Unsupported` if this error of an early step comes from the method's not fitting.

        One that takes x = y for granted may fail on the sizes before it has read anything. What it
        uses is then seen on a split where x = y does hold.
        """
        if isinstance(error, MissingMap):
            where = f"in its {self.split.form} form, {error}"
            raise Unsupported(
                f"{self.method.name} cannot solve {self.problem.name}: {where}"
            ) from None
        if (
            not isinstance(self.split, Split)
            or len(set(self.split.sizes)) == 1
            or not self.unread()
        ):
            return
        twin = consensus_split(Squares(), Squares(), self.split.sizes[0], 1.0, "consensus")
        assert twin
        try:
            self.watch_copy(twin)
        except Exception:
            return
        self.refuse_if_ignored()

    def watch_copy(self, split: Split) -> None:
        """Set up a run that counts for nothing, and make steps until every part has been read.

        Its problem and its split are copies, which no cache of the method's can know.
        """
        problem = self.problem.with_split(self.method.choose_form(self.settings), copy(split))
        start = split.zero_point(1)
        with undone(problem, split), np.errstate(all="ignore"), watching(self.reads):
            run = self.method(problem, [self.settings], start)
            for _ in range(WATCHED_STEPS):
                run.step()
                if not self.unread():
                    break


def _is_data(value: Any) -> bool:
    """A number, such as a penalty's weight, is not."""
    is_array = isinstance(value, np.ndarray | Operator) or sparse.issparse(value)
    return (is_array and len(value.shape) > 0) or hasattr(value, "correlation")


def _is_copy(array: Any, value: Any) -> bool:
    entries = getattr(value, "data", None) if isinstance(value, Operator) else value
    if not isinstance(entries, np.ndarray) or entries.shape != array.shape:
        return False
    return array.dtype.kind == "f" and np.allclose(array, entries)


def _held_by(parts: list[Any]) -> set[int]:
    """The identities of some parts, and of all that they are made of."""

    def inside(value: Any) -> Iterator[Any]:
        if isinstance(value, list | tuple):
            yield from value
        elif hasattr(value, "__dict__") and not sparse.issparse(value):
            yield from vars(value).values()

    found: set[int] = set()
    while parts:
        if id(part := parts.pop()) not in found:
            found.add(id(part))
            parts += inside(part)
    return found


def with_stacked_split(method: type[Method], problem: Problem, settings: Settings) -> Problem:
    """The problem, with its stacked split under the name of the method's form if it has one."""
    stacked = problem.split("stacked")
    if stacked is None or stacked.loss is not None:
        return problem
    return problem.with_split(method.choose_form(settings), stacked)


def as_seen_by(method: type[Method], problem: Problem, settings: Settings) -> Problem:
    """The problem, with the stacked split in place of one whose `loss` the method ignores."""
    usage = Usage(method, problem, settings)
    if "loss" not in usage.essential:
        return problem
    with suppress(Exception):  # the run itself will meet it
        usage.watch_copy(usage.split)
        if "loss" in usage.ignored():
            return with_stacked_split(method, problem, settings)
    return problem


def try_on(method: type[Method], problem: Problem, settings: Settings) -> Problem:
    """`as_seen_by`, after some steps that show whether the method can solve it.

    Raises:
        Unsupported: if it ignores an essential part, or calls a map that a function lacks.
    """
    if not method.iterative or states(method, "keeps_conventions"):
        return problem
    usage = Usage(method, as_seen_by(method, problem, settings), settings)
    try:
        usage.watch_copy(usage.split)
    except Exception as error:  # any other is left to the run, which reports it
        usage.explain(error)
    else:
        usage.refuse_if_ignored()
    return usage.problem
