"""Running a batch by its compiled step: when that pays, and only while it can be trusted."""

from collections.abc import Hashable
from contextlib import nullcontext
from typing import Any

import numpy as np

from ..arrays import Array
from ..engine.attributes import Path, leaves, map_attributes
from ..engine.method import Method, is_built_in
from ..engine.stepper import Stepper
from ..engine.stopping import MEASURES, Limits
from ..parts.factorisations import untimed
from ..parts.split import Point
from .drift import DriftProbe
from .plan import plan_for
from .program import Program
from .purity import Obstacle, Surroundings
from .symbolic import DTYPES, as_blocks, from_blocks
from .tape import Untraceable
from .tracer import Changes, Unsettled, obstacle_of, trace

CHECKED_ITERATIONS = 2
AGREEMENT = 1e-7
"""A compiled iteration must be this near to the plain one. It is far above rounding error, which
a step may amplify, and far below the effect of a wrong formula."""
LAST_ATTEMPT = 128
"""Until this iteration a step may still be filling its history."""
FIRST_SPAN, LEAST_SPAN = 256, 4
REFRESHED_DRIFT, REFUSED_DRIFT = 1e-13, 1e-11


class CompiledStepper(Stepper):
    """It makes plain steps first, then traces one, and checks the code against the next two.

    Args:
        method: the batch.
        start: the iteration after which to compile; at least 1.

    Attributes:
        obstacle: why the step runs plain, once that is known.
        source: the generated source, once there is some.
    """

    def __init__(self, method: Method, start: int) -> None:
        super().__init__(method)
        self.iteration = 0
        self.next_attempt: float = start
        self.program: Program | None = None
        self.unchecked = 0
        self.span = FIRST_SPAN
        self.obstacle: Obstacle | None = None
        self.source = ""

    @property
    def why_plain(self) -> str:
        if self.obstacle is None or is_built_in(type(self.method)):
            return ""
        return f"{self.method.name} is not compiled, and so runs slower: {self.obstacle}."

    def advance(self, measures: Array, limits: Limits, every: bool) -> int:
        done = 0
        while done < len(measures):
            made = self._advance_some(measures[done:], limits, every)
            done, self.iteration = done + made, self.iteration + made
            if made and done < len(measures) and limits.any_met(measures[done - 1]):
                break
        return done

    def _advance_some(self, measures: Array, limits: Limits, every: bool) -> int:
        if self.program is not None and self.unchecked:
            return self._checked_iteration(self.program, measures[:1], limits)
        if self.program is not None:
            return self._compiled_iterations(self.program, measures, limits, every)
        plain = self.next_attempt - 1 - self.iteration
        if plain > 0:
            return self.method.advance(measures[: int(min(plain, len(measures)))], limits, every)
        self._step_and_compile(measures[:1], limits)
        return 1

    def _step_and_compile(self, measures: Array, limits: Limits) -> None:
        """One plain step shows what changes, inside the method and around it."""
        with untimed():
            changes, surroundings = Changes(self.method), Surroundings(self.method)
        self.method.advance(measures, limits, True)
        self.next_attempt = np.inf
        with untimed():
            try:
                self.obstacle = surroundings.obstacle()
                if self.obstacle is None:
                    self.trace = trace(self.method, changes.since())
                    self._start(rewrite=True)
            except Unsettled as error:
                if self.iteration < LAST_ATTEMPT:
                    self.next_attempt = 2 * (self.iteration + 1)
                else:
                    self.obstacle = surroundings.first_use([error.attribute], str(error))
            except MemoryError:
                self.obstacle = Obstacle("there is too little memory for the packed matrices")
            except (Untraceable, Exception) as error:
                self.obstacle = obstacle_of(error)

    def _start(self, rewrite: bool) -> None:
        method, tape = self.method, self.trace.tape
        has_own_rule = type(method).measure is not Method.measure
        error_is_optional = method.stop == "shrink-subgradient" or (
            method.stop == "residual" and not has_own_rule
        )
        plan = plan_for(tape.graph, self.trace.step, error_is_optional, rewrite)
        program = Program(plan, tape.inputs, len(method.x))
        values: dict[Hashable, Array] = {}
        now = leaves(method)
        for path, variable in self.trace.variables.items():
            blocks = as_blocks(np.asarray(now[path], float), variable.axes)
            values.update(zip((state.detail for state in variable.states), blocks))
        program.load(values)
        self.probe, self.source = DriftProbe(program), plan.source.text
        self.program, self.unchecked = program, CHECKED_ITERATIONS

    def _checked_iteration(self, program: Program, measures: Array, limits: Limits) -> int:
        """The plain step is the one that counts, until the code has passed."""
        self.method.advance(measures, limits, True)
        with untimed():
            compiled = np.empty_like(measures)
            try:
                program.iterate(compiled, limits, 0)
                program.take_products()
                wrong = self._first_difference(compiled[0], measures[0])
            except Exception as error:
                wrong = f"a call from it, which raised {type(error).__name__}"
        self.unchecked -= 1
        if wrong:
            self.program = None
            self.obstacle = Obstacle(
                f"its compiled form differs from it in {wrong}. It may depend on something other "
                "than its attributes, or amplify rounding errors greatly"
            )
        return 1

    def _first_difference(self, compiled: Array, plain: Array) -> str | None:
        """Rounding error in one variable can come from the size of another, so each has a floor."""
        now = leaves(self.method)
        pairs = {
            f"self.{'.'.join(map(str, path))}": (self._read(path), now.get(path, np.nan))
            for path in self.trace.variables
        }
        pairs |= {f"measure {at}": (compiled[at], plain[at]) for at in range(MEASURES)}
        sizes = {name: _size(expected) for name, (_, expected) in pairs.items()}
        largest = max(sizes[f"self.{block}"] for block in Point._fields)
        for name, (found, expected) in pairs.items():
            # A norm that comes from inner products keeps only half its digits when it is small.
            floor = 1e-4 * largest if name.startswith("self.") else 10 * largest
            if np.shape(found) != np.shape(expected):
                return name
            found, expected = np.asarray(found, float), np.asarray(expected, float)
            errors = np.abs(found - expected)
            is_wrong = ~(errors <= AGREEMENT * max(sizes[name], floor)) & np.isfinite(expected)
            if is_wrong.any():
                return name
        return None

    def _compiled_iterations(
        self, program: Program, measures: Array, limits: Limits, every: bool
    ) -> int:
        """Images are refreshed only at fixed iterations, so no result depends on timing."""
        count = min(len(measures), self.span - self.iteration % self.span)
        is_complete = every or np.isfinite(limits.target).any()
        may_drift = bool(program.images or program.coefficients)
        # A trace can force blocks of one iteration, whose checks would outweigh the step itself.
        checking = untimed if count == 1 else nullcontext
        with checking():
            saved = program.save() if may_drift or program.calls else None
        try:
            done = program.iterate(
                measures[:count], limits, 0 if is_complete else len(measures) - 1
            )
        except Exception as error:
            if saved is None:
                raise
            # The plain step meets the same error, and may handle it.
            program.restore(saved)
            self._go_plain()
            self.obstacle = Obstacle(f"a call from its compiled loop raised {type(error).__name__}")
            return 0
        called = program.take_products()
        with checking():
            drift = self.probe.largest_error() if may_drift else 0.0
        if drift > REFUSED_DRIFT and saved is not None:
            self._refuse(program, saved)
            return 0
        if drift > REFRESHED_DRIFT and (self.iteration + done) % self.span == 0:
            program.refresh()
        self.method.matvecs += done * self.trace.products + called
        self.compiled = True
        return done

    def _refuse(self, program: Program, saved: Array) -> None:
        """Go back, and refresh more often. If that does not do, leave the products as written."""
        program.restore(saved)
        program.refresh()
        self.span //= 4
        if self.span < LEAST_SPAN:
            self._go_plain()
            self.span = FIRST_SPAN
            with untimed():
                self.trace = trace(self.method, self.trace.variables)
                self._start(rewrite=False)

    def _go_plain(self) -> None:
        self.update_method()
        self.program = None

    def _read(self, path: Path, rows: Any = slice(None)) -> Any:
        assert self.program is not None
        variable = self.trace.variables[path]
        blocks = [self.program.read(state.detail, rows) for state in variable.states]
        array = from_blocks(blocks, variable.axes).astype(DTYPES[variable.kind], copy=False)
        return array if variable.type is np.ndarray else variable.type(array)

    @property
    def _is_ahead(self) -> bool:
        """Whether the method's attributes lag behind the program."""
        return self.program is not None and not self.unchecked

    def update_method(self) -> None:
        if self._is_ahead:
            known = self.trace.variables
            values = map_attributes(
                self.method, lambda path, old: self._read(path) if path in known else old
            )
            vars(self.method).update(values)

    def points(self, rows: Array) -> Point:
        if not self._is_ahead:
            return super().points(rows)
        return Point(*(self._read((name,), rows) for name in Point._fields))

    def penalties(self) -> Array:
        if self._is_ahead and ("rho",) in self.trace.variables:
            return self._read(("rho",))
        return super().penalties()

    def keep(self, mask: Array) -> None:
        super().keep(mask)
        if self.program is not None:
            self.program.keep(mask)
            self.probe.keep(mask)


def _size(values: Any) -> float:
    sizes = np.abs(np.asarray(values, float))
    return float(sizes[np.isfinite(sizes)].max(initial=0.0))
