"""Runs that take turns as coroutines, so that their products with a matrix are made together.

Each is made by the code that makes it alone, on its own copy of the problem. That code may reach
only what we understand. If a turn changes anything that the runs have in common, the attempt ends,
and the unfinished runs are made one after another.
"""

import random
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
from greenlet import getcurrent, greenlet

from .arrays import Array
from .compiler.vocabulary import RANDOM, advice_on, is_understood, unknown_construct
from .engine.draws import Draws
from .engine.limits import Settings
from .engine.method import Method
from .functions_as_methods import FunctionMethod
from .native.products import Mode, Product, packed
from .own_data import own_copy
from .parts.factorisations import active, untimed
from .parts.operators import Matrix, is_dense, products
from .problem import Problem
from .result import Result
from .watching.reach import Reach
from .watching.reads import watcher
from .watching.snapshot import Snapshot
from .watching.undoing import rewinder

FEWEST_RUNS, FEWEST_ENTRIES = 3, 250_000
"""With less, taking turns costs more than it saves."""
MOST_WATCHED = 50_000
"""The entries of the arrays that the runs have in common, which are compared after every turn."""
_HARMLESS = (print, isinstance, type, np.ndarray, np.random.default_rng, perf_counter)
_STATELESS = ("itertools", "numpy.random", "scipy.sparse", "scipy.optimize")
_GLOBAL_GENERATORS = [vars(np.random.mtrand)["_rand"], vars(random)["_inst"]]
_OF_THE_THREAD = ((active, "account"), (active, "turns"), (watcher, "reads"), (products, "count"))
_OPPOSITE: dict[Mode, Mode] = {"forward": "adjoint", "adjoint": "forward"}
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random, Iterator)


class _Transposed(np.ndarray[Any, Any]):
    """`problem.X.T`. It is an array, and what is made from it is an ordinary one."""

    entries: Array | None = None

    def __matmul__(self, other: Any) -> Any:
        shared = None
        if active.turns and self.entries is not None and np.ndim(other) == 1:
            shared = active.turns.product(other, self.entries)
        return np.asarray(self) @ other if shared is None else shared

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else np.asarray(array)


@dataclass
class _Run:
    coroutine: Any
    answer: Any = None
    """Its product, and its share of the time that this took."""
    locals: list[Any] = field(default_factory=list)
    rewind: Callable[[], None] = lambda: None


class Turns:
    """The matrices that some runs share, and the turns that they take.

    Args:
        code: the user's function or class.
        problem: whose large dense matrices are shared.
        draws: the runs' own.
    """

    def __init__(self, code: Any, problem: Problem, draws: Draws) -> None:
        self.routes: dict[int, tuple[int, Mode]] = {}
        """By the `id` of what a row is multiplied by: the matrix, and which way."""
        self.matrices: list[Matrix] = []
        self.views: dict[int, tuple[Array, Array]] = {}
        self.made: dict[tuple[int, Mode], Product] = {}
        self.draws, reach = draws, Reach([code, problem], ["setup", "step"])
        with own_copy(problem, self) as copied:
            of_a_run = Reach([code, copied], ["setup", "step"])
        self.holders = [holder for holder in reach.holders if holder in of_a_run]
        self.arrays = [array for array in reach.arrays if array in of_a_run]
        """With `holders`, all that the runs have in common and could change."""
        self.uses_global_draws = any(advice_on(*found) == RANDOM for found in reach.opaque)
        self.is_understood = (
            reach.is_whole
            and all(_is_harmless(value) for value, _ in reach.opaque)
            and not any(unknown_construct(function.__code__) for function in reach.functions)
        )

    @property
    def can_pay(self) -> bool:
        """Unseeded, the global generators would give the runs one stream, each in turn."""
        is_one_stream = self.uses_global_draws and not self.draws.seeds_globals
        is_watchable = sum(array.size for array in self.arrays) <= MOST_WATCHED
        return bool(self.matrices) and self.is_understood and is_watchable and not is_one_stream

    def offer(self, matrix: Matrix, memo: dict[Any, Any]) -> Array | None:
        """Have a deep copy of a large matrix share its entries, read-only. Returns its `T`."""
        if not is_dense(matrix) or matrix.data.size < FEWEST_ENTRIES:
            return None
        if id(matrix) not in self.views:
            view = matrix.data.view()
            view.flags.writeable = False
            self.views[id(matrix)] = view, view.T
            for data, transposed in (self.views[id(matrix)], (matrix.data, matrix.transposed)):
                self.routes[id(data)] = (len(self.matrices), "adjoint")
                self.routes[id(transposed)] = (len(self.matrices), "forward")
            self.matrices.append(matrix)
        data, transposed = memo[id(matrix.data)], memo[id(matrix.transposed)] = self.views[
            id(matrix)
        ]
        pausing = transposed.view(_Transposed)
        pausing.entries = data
        return pausing

    def product(self, row: Any, entries: Array, on_the_left: bool = False) -> Array | None:
        """`row @ entries` or `entries @ row`, once others have got as far. None if not shared."""
        route = self.routes.get(id(entries))
        if route and on_the_left:
            route, entries = (route[0], _OPPOSITE[route[1]]), entries.T
        is_a_vector = type(row) is np.ndarray and row.dtype == float and row.ndim in (1, 2)
        if route is None or not is_a_vector or not row.size == row.shape[-1] == len(entries):
            return None
        account, began = active.account, perf_counter()
        scheduler: Any = getcurrent().parent
        result, seconds = scheduler.switch((route, row.ravel()))
        if account is not None:
            account.spent += perf_counter() - began - seconds
        return result.reshape(*row.shape[:-1], -1)

    @contextmanager
    def undone(self) -> Iterator[None]:
        """For a run that counts for nothing."""
        snapshot, rewind = Snapshot(self.holders, self.arrays), rewinder()
        yield
        snapshot.restore()
        rewind()

    def results(self, works: Sequence[Callable[[], Result]]) -> Iterator[tuple[int, Result]]:
        """Each run's position and result. A run that is left out must be made alone."""
        snapshot, rewind = Snapshot(self.holders, self.arrays), rewinder()
        self.draws.seed_for_a_run()
        unused = _global_draws()
        runs = {
            at: _Run(greenlet(work), None, [None, self, None, 0]) for at, work in enumerate(works)
        }
        waiting: dict[tuple[int, Mode], dict[int, Array]] = defaultdict(dict)
        ready, is_spoilt = list(runs), False
        try:
            while ready:
                for at in ready:
                    outcome = self._turn(runs[at])
                    has_paused = isinstance(outcome, tuple)
                    is_checked = not has_paused and not self.uses_global_draws
                    has_drawn = is_checked and _global_draws() != unused
                    if has_drawn or snapshot.changed_holders() or snapshot.changed_arrays():
                        is_spoilt = True
                        return
                    if has_paused:
                        waiting[outcome[0]][at] = outcome[1]
                    elif outcome is not None:
                        outcome.batch_size = len(works)
                        yield at, outcome
                ready = self._serve(waiting, runs) if waiting else []
        finally:
            for run in runs.values():
                if run.coroutine:
                    self._turn(run, is_last=True)
            if is_spoilt:
                snapshot.restore()
                rewind()

    def _turn(self, run: _Run, is_last: bool = False) -> Any:
        """Go on to its next product or to its result. None if it raised, as it will again alone."""
        outer = _swap_locals(run.locals)
        run.rewind()
        try:
            if is_last:
                active.turns = None
                return run.coroutine.throw()
            return run.coroutine.switch(run.answer) if run.coroutine else run.coroutine.switch()
        except Exception:
            return None
        finally:
            run.locals = _swap_locals(outer)
            if self.uses_global_draws:
                run.rewind = rewinder()

    def _serve(self, waiting: dict[Any, dict[int, Array]], runs: dict[int, _Run]) -> list[int]:
        """Only the largest group, so that runs which are out of step fall in again."""
        route = max(waiting, key=lambda route: len(waiting[route]))
        rows = waiting.pop(route)
        if route not in self.made:
            with untimed():
                self.made[route] = packed(self.matrices[route[0]], route[1])
        began = perf_counter()
        results = self.made[route](np.array(list(rows.values())))
        share = (perf_counter() - began) / len(rows)
        for at, result in zip(rows, results):
            runs[at].answer = (result.copy(), share)
        return list(rows)


def interleaved(
    problem: Problem,
    method: type[Method],
    runs: Sequence[Settings],
    draws: Draws,
    alone: Callable[[Problem, Settings], Result],
) -> Iterator[tuple[int, Result]]:
    """Each run's position and result. `alone` makes one run in the ordinary way."""

    def on_a_copy(run: Settings) -> Result:
        with own_copy(problem) as copied:
            return alone(copied, run)

    left = dict(enumerate(runs))
    is_a_loop = not method.iterative  # which is given a copy anyway
    turns = Turns(method.function if issubclass(method, FunctionMethod) else method, problem, draws)
    if len(runs) >= FEWEST_RUNS and turns.can_pay:
        if not is_a_loop:  # the copies then find its factorisations made
            with turns.undone(), suppress(Exception):
                alone(problem, {**runs[0], "max_iter": 1})
        work = partial(alone, problem) if is_a_loop else on_a_copy
        for position, result in turns.results([partial(work, run) for run in runs]):
            del left[position]
            yield position, result
    for position, run in left.items():
        yield position, alone(problem, run)


def _is_harmless(value: Any) -> bool:
    """Whether something opaque holds nothing that one run could leave for another.

    The global generators count as such, since each run gets its own state of them.
    """
    owner = getattr(value, "__self__", value)
    if any(owner is one for one in _GLOBAL_GENERATORS) or is_understood(value):
        return True
    if isinstance(owner, _GENERATORS) or not callable(value):
        return False
    return value in _HARMLESS or str(getattr(value, "__module__", "")).startswith(_STATELESS)


def _swap_locals(values: Sequence[Any]) -> list[Any]:
    """Coroutines share their thread, and so what the core keeps for each thread."""
    former = [getattr(holder, name) for holder, name in _OF_THE_THREAD]
    for (holder, name), value in zip(_OF_THE_THREAD, values):
        setattr(holder, name, value)
    return former


def _global_draws() -> Any:
    _, keys, *rest = np.random.get_state()
    return np.asarray(keys).tobytes(), rest, random.getstate()
