"""The base of every method: a batch of runs on one problem, one run in each row."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from typing import Any, ClassVar

import numpy as np

from ..arrays import Array, Scalars, norms
from ..parameters import CONTROLS, Parameter, declare
from ..parts.operators import products
from ..parts.split import Form, Point, Split
from ..problem import Problem, Unsupported, errors_against_optimum
from ..result import Result
from .attributes import SHARED, Path, has_rows, map_attributes
from .stopping import DUAL, ERROR, OBJECTIVE, PRIMAL, PRIMAL_ERROR, Limits, Settings

EVERY_MEASURE = np.inf
"""The tolerance under which no measure is skipped."""
AVERAGES = "_ergodic_sums"
"""The attribute that holds the weight and the blocks of the ergodic sums, if they are traced."""


class Method:
    """An iterative method. Subclass this and write `step`; the loop does the rest.

    The method sees a problem as min f₁(x) + f₂(y) subject to Ax + By = b, and works on a batch of
    runs at once. A numeric parameter is an attribute with shape (runs, 1), under its own name;
    `step` is `self.step_size`. Any other parameter is a plain attribute, equal for the batch.

    Attributes:
        x, y: the two blocks, with a row for each run.
        gamma: the multiplier, with a row for each run. The Lagrangian subtracts γᵀ(Ax + By − b).
        rho: the penalty, with shape (runs, 1).
        split: the `Split`, which holds `f1`, `f2`, `A`, `B` and `b`.
        problem: the `Problem`.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import Lasso, Method, solve
        >>> class Classical(Method):
        ...     form = "consensus"  # the constraint is x = y
        ...     parameters = {"rho": None}
        ...
        ...     def step(self):
        ...         self.x = self.split.f1.prox(self.y + self.gamma / self.rho, 1 / self.rho)
        ...         self.y = self.split.f2.prox(self.x - self.gamma / self.rho, 1 / self.rho)
        ...         self.gamma = self.gamma - self.rho * (self.x - self.y)
        >>> solve(Lasso(np.eye(2), [3, 0], lam=1), Classical).coef.round(2)
        array([2., 0.])
    """

    name: ClassVar[str] = ""
    """What sweeps and results call it; by default the class's name."""
    version: ClassVar[int] = 1
    """Raise it when the iterates change; stored runs of other versions become stale."""
    needs: ClassVar[str] = ""
    """What the method needs of a problem, in words; `accepts` decides."""
    form: ClassVar[Form] = "linear"
    """Which of the problem's splits to work on."""
    parameters: ClassVar[Mapping[str, Any]] = {}
    """Names with their defaults, or with a `Parameter` that also states a range."""
    controls: ClassVar[Mapping[str, Parameter]] = CONTROLS
    lockstep: ClassVar[bool] = False
    """Whether runs may share a batch: set it if `step` treats the rows alike."""

    batched_by: ClassVar[tuple[str, ...]] = ()
    """Numeric parameters that the runs of a batch must share."""
    iterative: ClassVar[bool] = True
    """False for a method that defines `solve` in place of `step`."""

    rho: Array
    step_size: Array
    Ax: Array | None = None
    """A(x), if the step has it at hand."""
    inertia: tuple[Scalars, Scalars] = (0.0, 0.0)
    """For each block, the τ of a proximal term τ/2‖x⁺ − x‖² in its step, such as a linearized
    step has. The residual rule adds τ‖x⁺ − x‖ to the dual residual."""

    def __init__(self, problem: Problem, runs: Sequence[Settings], start: Point) -> None:
        """`runs` holds each run's checked settings, and `start` a row for each."""
        self.problem = problem
        self.settings = runs[0]
        self.matvecs = 0
        self.split = self.choose_split(problem, self.settings)
        self.stop = self.settings["stop"] or problem.default_stop
        self.x, self.y, self.gamma = start
        self.rho = np.full((len(runs), 1), np.nan)
        for name, parameter in self.declared().items():
            if parameter.numeric:
                column = np.array([run[name] for run in runs], float)[:, None]
                setattr(self, attribute(name), column)
            else:
                setattr(self, attribute(name), self.settings[name])
        self.rho = fill(self.rho, self.default_rho())
        self.setup()

    def __init_subclass__(cls) -> None:
        """A kernel is not inherited, as the step may have changed.

        A user's subclass is named after itself, and is not batched unless it says otherwise.
        """
        cls.kernel = vars(cls).get("kernel", vars(Method)["kernel"])  # type: ignore[method-assign]
        if not is_built_in(cls):
            cls.name = vars(cls).get("name", cls.__name__)
            cls.lockstep = vars(cls).get("lockstep", False)
            for name in cls.parameters:
                if hasattr(Method, attribute(name)) or name in {*CONTROLS, *Point._fields}:
                    raise TypeError(f"{cls.name} cannot call a parameter {name!r}; it is taken")

    @classmethod
    def declared(cls) -> dict[str, Parameter]:
        """`parameters`, with every bare default made a `Parameter`."""
        return {name: declare(value) for name, value in cls.parameters.items()}

    @classmethod
    def choose_form(cls, settings: Settings) -> Form:
        """The form to work on under a run's settings; by default `form`."""
        return cls.form

    @classmethod
    def accepts(cls, split: Split, settings: Settings) -> bool:
        """Whether the method can work on this split. `needs` says the same in words."""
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
    def kernel(cls, problem: Problem, settings: Settings) -> type | None:
        """Hand-written code that makes the same iterates on this problem, if there is any.

        It is a subclass of the method, or a `Stepper` that takes its batch.
        """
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
        """One whole run of a method that is not `iterative`. It calls `heartbeat` as it goes."""
        raise NotImplementedError

    def default_rho(self) -> float:
        """The penalty of a run that names none."""
        return self.split.rho

    def setup(self) -> None:
        """Prepare whatever the steps need. Its time is in `setup_seconds`, not in `seconds`."""

    def step(self) -> None:
        """Replace `x`, `y` and `gamma` by their next values."""
        raise NotImplementedError

    def point(self) -> Point:
        """The variables of all the runs."""
        return Point(self.x, self.y, self.gamma)

    def points(self, rows: Array) -> Point:
        """The variables of some runs."""
        return Point(*(block[rows] for block in self.point()))

    def keep(self, rows: Array) -> None:
        """Keep the runs that this mask selects, and drop those that have finished."""
        shared = vars(self).get(SHARED, ())

        def kept(path: Path, value: Any) -> Any:
            return value[rows] if has_rows(value, len(rows)) and path not in shared else value

        vars(self).update(map_attributes(self, kept))

    def advance(self, measures: Array, limits: Limits, every: bool) -> int:
        """Iterate until `measures` is full or a limit is met, and say how many steps that took.

        `measures` has shape (iterations, MEASURES, runs).
        The errors are always measured. The objective and the dual residual may be left out
        before the last row unless `every` is set.
        """
        targeted = bool(np.isfinite(limits.target).any())
        for done, row in enumerate(measures, start=1):
            before = products.count
            old = take_step(self)
            self.matvecs += products.count - before
            full = every or done == len(measures)
            take_measures(self, row, old, EVERY_MEASURE if full else limits.tol, full or targeted)
            if limits.any_met(row):
                return done
        return len(measures)

    def measure(self, row: Array, old: Point, rho: Array, tol: Scalars) -> None:
        """Fill in `row`, with shape (MEASURES, runs), after a step from `old` with penalty `rho`.

        The dual residual is skipped while no primal error is below `tol`.
        """
        split, rule = self.split, self.split.rule
        Ax = split.A(self.x) if self.Ax is None else self.Ax
        By = split.B(self.y)
        size = np.maximum(np.maximum(norms(Ax), norms(By)), rule.offset)
        row[PRIMAL] = norms(Ax + By - split.b)
        row[ERROR] = row[PRIMAL_ERROR] = row[PRIMAL] / (rule.primal_floor + size)
        if tol is EVERY_MEASURE or (row[PRIMAL_ERROR] < tol).any():
            row[DUAL] = self.dual_residual(old, rho)
            if self.stop == "residual":
                scale = rule.dual_floor + norms(split.A.adjoint(self.gamma))
                row[ERROR] = np.maximum(row[ERROR], row[DUAL] / scale)
        if self.stop == "subgradient":
            row[ERROR] = self.problem.subgradient_distances(split.read(self.x, self.y))

    def shrink_subgradient(self, old: Point, rho: Array) -> Array:
        """The subgradient of f₁ at x that the shrinking step from `old` yields, if x = y."""
        return rho * (old.y - self.x) + old.gamma

    def dual_residual(self, old: Point, rho: Array) -> Array:
        """For each run, that of the split's rule, after a step from `old` with penalty `rho`."""
        A, B, kind = self.split.A, self.split.B, self.split.rule.dual
        if kind == "multiplier":
            return norms(self.gamma - old.gamma)
        if kind == "image":
            return norms(rho * A.adjoint(self.gamma - old.gamma))
        residual = norms(rho * A.adjoint(B(self.y - old.y)))
        if kind == "full":
            x_inertia, y_inertia = self.inertia
            residual += norms(x_inertia * (self.x - old.x))
            residual += norms(y_inertia * (self.y - old.y))
        return residual


def take_step(method: Method) -> tuple[Point, Array]:
    """Make one step. Returns the point and the penalty that it started from."""
    old, rho = method.point(), method.rho
    if not is_built_in(type(method)):  # a user's step may update in place
        old, rho = Point(*(block.copy() for block in old)), copy(rho)
    method.step()
    if sums := getattr(method, AVERAGES, None):
        weight, x, y = method.ergodic_term()  # type: ignore[attr-defined]
        total, x_sum, y_sum = sums
        y_sum = None if y is None else y_sum + weight * y
        setattr(method, AVERAGES, (total + weight, x_sum + weight * x, y_sum))
    return old, rho


def take_measures(
    method: Method, row: Array, old: tuple[Point, Array], tol: Scalars, with_objective: bool
) -> None:
    """Fill in `row` after a step from `old`, with NaN for what is skipped."""
    problem, split = method.problem, method.split
    row[:] = np.nan
    if with_objective:
        row[OBJECTIVE] = problem.objectives(split.read(method.x, method.y))
    method.measure(row, *old, tol)
    if method.stop == "gap":
        row[ERROR] = errors_against_optimum(problem, split.read(method.x, method.y))
    elif method.stop == "shrink-subgradient":
        # The true distance is cheaper, and must pass first. It also guards against a user's
        # x-step that is not ADMM's, and so yields no subgradient.
        row[ERROR] = row[PRIMAL_ERROR] = problem.subgradient_distances(method.x)
        if tol is EVERY_MEASURE or (row[PRIMAL_ERROR] < tol).any():
            subgradient = split.f2.gradient(method.x) + method.shrink_subgradient(*old)
            row[ERROR] = np.maximum(row[PRIMAL_ERROR], np.abs(subgradient).max(axis=1))
    elif method.stop == "below-target":
        row[ERROR] = np.inf


def is_built_in(method: type) -> bool:
    """Whether a class is ours, and not a user's."""
    return method.__module__.startswith("admmsweep.solvers.")


def attribute(parameter: str) -> str:
    """Where a method finds a parameter: under its name, but for `step`, which is `step_size`."""
    return "step_size" if parameter == "step" else parameter


def fill(column: Array, default: Scalars) -> Array:
    """Put a default where a parameter was left unset."""
    return np.where(np.isnan(column), default, column)
