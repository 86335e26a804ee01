"""Calling a method's step once, with symbols in place of the attributes that it changes."""

import traceback
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..engine.attributes import Path, has_rows, leaves, map_attributes
from ..engine.inspection import updates_in_place
from ..engine.method import EVERY_MEASURE, Method, is_built_in, take_measures, take_step
from ..engine.stopping import MEASURES
from ..parts.operators import products
from ..parts.split import Point
from .graph import Node, Step
from .purity import Obstacle
from .symbol import Symbol
from .symbolic import DTYPES, Axes, each
from .tape import Tape, Untraceable

_NUMBERS = (np.ndarray, np.generic, int, float)


class Cell(NamedTuple):
    """The key of a state: an attribute, and a position along its short axes."""

    path: Path
    cell: tuple[int, ...]


class Variable(NamedTuple):
    """An attribute that the step changes."""

    states: list[Node]
    axes: Axes
    kind: str
    type: type
    """What the plain step keeps it as: an array, or a number."""


class Trace(NamedTuple):
    tape: Tape
    step: Step
    variables: dict[Path, Variable]
    products: int
    """How many the step counts, apart from those inside calls to Python."""


class Unsettled(Untraceable):
    """The step changes which attributes there are. It may stop doing so."""

    def __init__(self, name: Any) -> None:
        super().__init__(
            f"it changes the length, shape or type of self.{name}. Give that its final form "
            "in `setup`, as a number, an array, or a list of a fixed length"
        )
        self.attribute = str(name)


def differs(old: Any, new: Any) -> bool:
    """Whether two values of an attribute are not the same."""
    if isinstance(old, _NUMBERS) and isinstance(new, _NUMBERS):
        old, new = np.asarray(old), np.asarray(new)
        return (old.shape, old.dtype, old.tobytes()) != (new.shape, new.dtype, new.tobytes())
    return old is not new and not (isinstance(old, str) and old == new)


def _copied(value: Any) -> Any:
    return value.copy(order="K") if isinstance(value, np.ndarray) else value


class Changes:
    """A first guess at the attributes that a step changes, from watching one."""

    def __init__(self, method: Method) -> None:
        self.method = method
        self.objects = leaves(method)
        self.values = {path: _copied(value) for path, value in self.objects.items()}

    def since(self) -> set[Path]:
        """Those that have changed, and the runs' arrays that were replaced or may be written to."""
        method = self.method
        found: set[Path] = {(name,) for name in Point._fields}
        writes = not is_built_in(type(method)) and updates_in_place(type(method))
        for path, value in leaves(method).items():
            is_buffer = writes and path[0] not in method.declared()
            is_replaced = value is not self.objects.get(path)
            is_suspect = has_rows(value, len(method.x)) and (is_buffer or is_replaced)
            if is_suspect or path not in self.values or differs(self.values[path], value):
                found.add(path)
        return found


def _variable(tape: Tape, path: Path, value: Any) -> tuple[Variable, Symbol]:
    array = np.asarray(value)
    kind = array.dtype.kind
    if not isinstance(value, _NUMBERS) or kind not in DTYPES or not array.size:
        raise Unsettled(path[0])
    if kind == "f" and array.dtype != float:
        raise Untraceable(f"it keeps self.{path[0]} as {array.dtype}. Stay with float64")
    run = 0 if tape.runs > 1 and array.shape[:1] == (tape.runs,) else None
    long = [at for at, length in enumerate(array.shape) if at != run and tape.is_long(length)]
    axes = Axes(array.shape, run, max(reversed(long), key=array.shape.__getitem__, default=None))
    if np.prod(axes.cells) > 1024:
        raise Untraceable(
            f"it changes the matrix self.{path[0]}. Only vectors and numbers can change"
        )
    short = [n for n in axes.cells if n > 1]
    states = [tape.graph.state(Cell(path, cell), axes.length) for cell in np.ndindex(*short)]
    cells = np.empty(len(states), object)
    cells[:] = states
    return Variable(states, axes, kind, type(value)), Symbol(
        tape, cells.reshape(axes.cells), axes, kind
    )


def trace(method: Method, changing: Collection[Path]) -> Trace:
    """One iteration, with its measures. `changing` is a first guess at what the step changes.

    Raises:
        Untraceable: with the step's line in its traceback, if there is one.
    """
    counted, attributes, changing = products.count, dict(vars(method)), set(changing)
    while True:
        try:
            found = _attempt(method, changing)
        finally:
            products.count = counted
            vars(method).clear()
            vars(method).update(attributes)
        if isinstance(found, Trace):
            return found
        changing |= found


def _attempt(method: Method, changing: set[Path]) -> Trace | set[Path]:
    """A trace, or else further attributes that turn out to change. It leaves symbols behind."""
    split, before = method.split, leaves(method)
    tape = Tape(len(method.x), {*split.A.shape, split.B.shape[1]})
    variables, symbols = {}, {}
    for path, value in before.items():
        if path in changing:
            variables[path], symbols[path] = _variable(tape, path, value)
    # The method itself is traced, and not a copy, as its attributes may hold its bound methods.
    vars(method).update(
        map_attributes(method, lambda path, v: symbols[path] if path in symbols else _copied(v))
    )
    any_symbol = symbols["x",]
    row = any_symbol.new(
        np.full((MEASURES, 1), tape.graph.literal(0)),
        Axes((MEASURES, tape.runs), 1 if tape.runs > 1 else None),
        "f",
    )
    counted = products.count
    old = take_step(method)
    counted, tape.in_step = products.count - counted, False
    take_measures(method, row, old, EVERY_MEASURE, with_objective=True)

    after = leaves(method)
    if odd := before.keys() ^ after.keys():
        raise Unsettled(next(iter(odd))[0])
    if more := {path for path in before.keys() - changing if differs(before[path], after[path])}:
        return more
    _refuse_shared_memory(before, symbols)
    updates: dict[Node, Node] = {}
    for path, variable in variables.items():
        value = after[path]
        is_array = isinstance(value, (Symbol, *_NUMBERS))
        if not is_array or np.shape(value) != variable.axes.shape:
            raise Unsettled(path[0])
        value = any_symbol.lift(value, variable.axes)
        if value.kind != variable.kind or (
            value.axes.run is not None and variable.axes.run is None
        ):
            raise Unsettled(path[0])
        nodes = np.broadcast_to(value.nodes, variable.axes.cells)
        filled = each(tape.graph.fill, nodes, np.array(variable.axes.length, object))
        updates.update(zip(variable.states, filled.ravel()))
    return Trace(tape, Step(updates, tuple(row.nodes.ravel())), variables, counted)


def _refuse_shared_memory(values: Mapping[Path, Any], symbols: Mapping[Path, Symbol]) -> None:
    for path in [path for path, symbol in symbols.items() if symbol.is_written]:
        for other, value in values.items():
            is_other = other != path and isinstance(value, np.ndarray)
            if is_other and np.may_share_memory(value, values[path]):
                raise Untraceable(
                    f"it updates self.{path[0]} in place, which also changes self.{other[0]}. "
                    "Give one of them a .copy()"
                )


def obstacle_of(error: BaseException) -> Obstacle:
    """The reason, at the last line of the user's code that led to it."""
    reason = str(error)
    if not isinstance(error, Untraceable):
        reason = f"it cannot be traced ({type(error).__name__}: {error}). Use plain NumPy functions"
    found = Obstacle(reason)
    for frame, line in traceback.walk_tb(error.__traceback__):
        module = str(frame.f_globals.get("__name__"))
        if not module.startswith(("admmsweep.solvers.", "numpy", "scipy")):
            found = Obstacle(reason, frame.f_code.co_filename, line)
    return found
