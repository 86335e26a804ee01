"""The base of every method: a batch of runs on one problem, one run in each row."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..arrays import Array, Scalars, norms
from ..parameters import CONTROLS, Parameter, declare
from ..parts.operators import products
from ..parts.split import Form, Point, Split
from ..problem import Problem, Unsupported
from ..result import Result

Settings = Mapping[str, Any]

OBJECTIVE, PRIMAL, DUAL, PRIMAL_ERROR, ERROR = range(5)
"""The measures of an iteration. The errors are the ratios that are compared with `tol`."""
MEASURES = 5


class Limits(NamedTuple):
    """For each run, the values at which the loop wants to look at it."""

    tol: Array
    target: Array
    target_tol: Array
    blowup: Array

    def converged(self, measures: Array) -> Array:
        on_target = (measures[OBJECTIVE] <= self.target) & (
            measures[PRIMAL_ERROR] < self.target_tol
        )
        return (measures[ERROR] < self.tol) | on_target

    def diverged(self, measures: Array) -> Array:
        return ~(measures[PRIMAL] < self.blowup)


class Method:
    """Subclass this and write `step`, which replaces `x`, `y` and `gamma` by their next values.

    Each of those has one row for each run. A numeric parameter is an attribute holding a column
    of the runs' values; any other is a plain attribute, equal for the whole batch.
    """

    name: ClassVar[str] = ""
    version: ClassVar[int] = 1
    """Raise it when the iterates change; stored runs of other versions become stale."""
    needs: ClassVar[str] = ""
    """What the method needs of a problem, in words; `accepts` decides."""
    form: ClassVar[Form] = "linear"
    parameters: ClassVar[Mapping[str, Any]] = {}
    controls: ClassVar[Mapping[str, Parameter]] = CONTROLS
    lockstep: ClassVar[bool] = False
    """Whether runs may share a batch. Every array attribute must then have a row for each run."""

    batched_by: ClassVar[tuple[str, ...]] = ()
    """Numeric parameters that the runs of a batch must share."""
    iterative: ClassVar[bool] = True
    """False for a method that defines `solve` in place of `step`."""

    rho: Array
    step_size: Array
    Ax: Array | None = None
    """A(x), if the step has it at hand."""
    inertia: tuple[Scalars, Scalars] = (0.0, 0.0)
    """Bounds on the proximal terms of the two steps, which the dual residual includes."""

    def __init__(self, problem: Problem, runs: Sequence[Settings], start: Point) -> None:
        self.problem, self.settings, self.matvecs = problem, runs[0], 0
        self.split = self.choose_split(problem, runs[0])
        self.stop = runs[0]["stop"] or problem.default_stop
        self.x, self.y, self.gamma = start
        self.rho = np.full((len(runs), 1), np.nan)
        for name, parameter in self.declared().items():
            values = [run[name] for run in runs]
            setattr(
                self,
                attribute(name),
                np.array(values, float)[:, None] if parameter.numeric else values[0],
            )
        self.rho = fill(self.rho, self.default_rho())
        self.setup()

    def __init_subclass__(cls) -> None:
        """A kernel is not inherited, as the step may have changed.

        A user's subclass is named after itself, and goes alone unless it says otherwise.
        """
        cls.kernel = vars(cls).get("kernel", vars(Method)["kernel"])  # type: ignore[method-assign]
        if not cls.__module__.startswith("admmsweep.solvers."):
            cls.name = vars(cls).get("name", cls.__name__)
            cls.lockstep = vars(cls).get("lockstep", False)
            for name in cls.parameters:
                if hasattr(Method, attribute(name)) or name in {*CONTROLS, *Point._fields}:
                    raise TypeError(f"{cls.name} cannot call a parameter {name!r}; it is taken")

    @classmethod
    def declared(cls) -> dict[str, Parameter]:
        return {name: declare(value) for name, value in cls.parameters.items()}

    @classmethod
    def choose_form(cls, settings: Settings) -> Form:
        return cls.form

    @classmethod
    def accepts(cls, split: Split, settings: Settings) -> bool:
        return True

    @classmethod
    def choose_split(cls, problem: Problem, settings: Settings) -> Split:
        """The split to work on. Raises `Unsupported` if the problem has none that will do."""
        form = cls.choose_form(settings)
        split = problem.split(form)
        if split is None or not cls.accepts(split, settings):
            needs = cls.needs or f"a {form} form"
            raise Unsupported(f"{cls.name} cannot solve {problem.name}: it needs {needs}")
        return split

    @classmethod
    def kernel(cls, problem: Problem, settings: Settings) -> "type[Method] | None":
        """A compiled subclass that makes the same iterates on this problem, if there is one."""
        return None

    @classmethod
    def cautions(cls, settings: Settings) -> list[str]:
        """How the settings leave the method's theory, whatever the data."""
        return []

    def data_cautions(self, row: int) -> list[str]:
        """How one run's settings leave the method's theory on this problem."""
        return []

    @classmethod
    def solve(
        cls,
        problem: Problem,
        settings: Settings,
        recording: Any,
        start: Any,
        heartbeat: Callable[[], None],
    ) -> Result:
        raise NotImplementedError

    def default_rho(self) -> float:
        return self.split.rho

    def setup(self) -> None:
        """Prepare whatever the steps need; not timed."""

    def step(self) -> None:
        raise NotImplementedError

    def point(self) -> Point:
        return Point(self.x, self.y, self.gamma)

    def points(self, rows: Array) -> Point:
        """The variables of some runs; a kernel may have to compute them."""
        return Point(*(block[rows] for block in self.point()))

    def keep(self, rows: Array) -> None:
        """Drop the runs that have finished."""
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                setattr(self, name, value[rows])
        first, second = (weight[rows] if np.ndim(weight) else weight for weight in self.inertia)  # type: ignore[index]
        self.inertia = (first, second)

    def advance(self, measures: Array, limits: Limits, every: bool) -> int:
        """Iterate until `measures` is full or a limit is met, and say how many steps that took.

        The errors are always measured. The objective and the dual residual may be left out
        before the last row unless `every` is set.
        """
        targeted = bool(np.isfinite(limits.target).any())
        for done, row in enumerate(measures, start=1):
            old, rho, before = self.point(), self.rho, products.count
            if not self.lockstep:  # a plug-in may update in place
                old, rho = Point(*(block.copy() for block in old)), rho.copy()
            self.step()
            self.matvecs += products.count - before
            full = every or done == len(measures)
            row[:] = np.nan
            if full or targeted:
                row[OBJECTIVE] = self.problem.objectives(self.split.read(self.x, self.y))
            self.measure(row, old, rho, np.inf if full else limits.tol)
            if (limits.converged(row) | limits.diverged(row)).any():
                return done
        return len(measures)

    def measure(self, row: Array, old: Point, rho: Array, tol: Scalars) -> None:
        """The residuals. The dual one is skipped while no primal error is below `tol`."""
        split, rule = self.split, self.split.rule
        Ax, By = split.A(self.x) if self.Ax is None else self.Ax, split.B(self.y)
        size = np.maximum(np.maximum(norms(Ax), norms(By)), rule.offset)
        row[PRIMAL] = norms(Ax + By - split.b)
        row[ERROR] = row[PRIMAL_ERROR] = row[PRIMAL] / (rule.primal_floor + size)
        if (row[PRIMAL_ERROR] < tol).any():
            row[DUAL] = self.dual_residual(old, rho)
            if self.stop == "residual":
                scale = rule.dual_floor + norms(split.A.adjoint(self.gamma))
                row[ERROR] = np.maximum(row[ERROR], row[DUAL] / scale)
        if self.stop == "subgradient":
            row[ERROR] = self.problem.subgradient_distances(split.read(self.x, self.y))

    def dual_residual(self, old: Point, rho: Array) -> Array:
        A, B, kind = self.split.A, self.split.B, self.split.rule.dual
        if kind == "multiplier":
            return norms(self.gamma - old.gamma)
        if kind == "image":
            return norms(rho * A.adjoint(self.gamma - old.gamma))
        residual = norms(rho * A.adjoint(B(self.y - old.y)))
        if kind == "full":
            residual += norms(self.inertia[0] * (self.x - old.x))
            residual += norms(self.inertia[1] * (self.y - old.y))
        return residual


def attribute(parameter: str) -> str:
    """Where a method finds a parameter: under its name, but for `step`, which is `step_size`."""
    return "step_size" if parameter == "step" else parameter


def fill(column: Array, default: Scalars) -> Array:
    """Put a default where a parameter was left unset."""
    return np.where(np.isnan(column), default, column)
