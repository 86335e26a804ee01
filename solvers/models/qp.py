"""The convex quadratic program, in the form of Stellato et al., "OSQP: an operator splitting solver
for quadratic programs"."""

from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array, InputError, as_floats, as_vector, is_same, norms
from ..certified.budget import ROUNDING, Budget
from ..certified.equilibration import Equilibrated, Program, equilibrate
from ..certified.gaps import BOUND_FLOOR, relative
from ..certified.interior_point import PROOF, solve_program
from ..formulations.split import Form, Split
from ..parts.functions import Box
from ..parts.operators import Identity, Matrix, as_operator, is_dense
from ..parts.quadratics import Quadratic
from ..problem import Problem, Unsupported, example_data
from ..result import Optimum
from .semidefinite import as_semidefinite, rounding_note, with_raised_diagonal

INFINITE = 1e20
EQUALITY_STIFFNESS = 1000
"""An equality row is always active, so its penalty is this many times ρ."""
FLOOR = 1e-5
"""An optimum below this share of the objective's scale counts as that share."""
SETTLED = 1e-4
"""The rounding of P decides the optimum if it moves the objective by more than this share."""


def _matrix(name: str, value: Any) -> Matrix:
    operator = as_operator(name, value)
    if not isinstance(operator, Matrix):
        raise InputError(f"{name} must be a dense or sparse matrix, as it is equilibrated")
    return operator


def _bounds(name: str, value: Any, rows: int, unbounded: float) -> Array:
    bounds = as_floats(name, unbounded if value is None else value)
    if bounds.ndim and bounds.shape not in ((rows,), (rows, 1)):
        raise InputError(f"{name} has shape {bounds.shape}, but there are {rows} rows of A")
    bounds = np.broadcast_to(bounds.ravel(), rows)
    bounds = np.where(np.abs(bounds) >= 0.99 * INFINITE, np.copysign(np.inf, bounds), bounds)
    wrong = np.flatnonzero(np.isnan(bounds) | (bounds == -unbounded))
    if len(wrong):
        raise InputError(
            f"{name}[{wrong[0]}] is {bounds[wrong[0]]}; a bound must be a number or {unbounded}"
        )
    return bounds


class QP(Problem):
    """min ½xᵀPx + qᵀx + offset subject to lower ≤ Ax ≤ upper.

    Every method works on an equilibrated copy, in which equality rows have a thousand times the
    penalty ρ. ρ, the residuals and `state` belong to that copy; all else is in your units.

    The certificate of `auto` is one of these:

    - at an optimum, multipliers v with Px + q + Aᵀv = 0, positive where an upper bound is active;
    - if `infeasible`, a v with Aᵀv = 0 and upperᵀv₊ + lowerᵀv₋ < 0;
    - if `unbounded`, a direction d with Pd = 0 and qᵀd < 0, along which no bound is ever met.

    A P that is semidefinite only to rounding, as when saved with six digits, is solved with its
    diagonal raised by about as much, and a note.
    The objective is always that of your P.

    Args:
        P: dense or sparse, of shape (d, d); symmetric and positive semidefinite. One triangle of
            it is mirrored, with a note.
        q: of shape (d,).
        A: dense or sparse, of shape (m, d); or None for no constraints.
        lower: a number, or of shape (m,). −∞, −10²⁰ and None mean no bound.
        upper: likewise. An equality has equal bounds.
        offset: a constant of the objective.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import QP, solve
        >>> problem = QP(np.eye(2), [0.0, 0.0], A=[[1.0, 1.0]], lower=[2.0], upper=[np.inf])
        >>> solve(problem).coef.round(4)
        array([1., 1.])
    """

    name = "qp"
    constrained = may_be_infeasible = explains_failure = True
    predicts = False
    data_arguments = ("P", "q", "A", "lower", "upper", "offset")
    _raised_by = 0.0
    """The share by which the diagonal of a rounded P is raised, to make the problem convex."""

    def __init__(
        self,
        P: Any,
        q: Any,
        A: Any = None,
        lower: Any = None,
        upper: Any = None,
        offset: float = 0.0,
    ) -> None:
        given = _matrix("P", P).data
        whole, shortfall, notes = as_semidefinite("P", given, "the problem is not convex")
        if shortfall:
            self._raised_by = 2 * shortfall
            notes.append(
                f"{rounding_note('P', shortfall)}. It is solved with its diagonal raised by "
                f"{self._raised_by:.0e} of itself, and the objective is that of P as given"
            )
        self.data_notes = tuple(notes)
        self.P = _matrix("P", whole.copy())
        self.n_features = d = self.P.shape[0]
        self.q = as_vector("q", q, d, "rows of P")
        if A is None and any(bound is not None and np.size(bound) for bound in (lower, upper)):
            raise InputError("lower and upper bound Ax, so give A: the identity, to bound x itself")
        if A is None or np.shape(A)[:1] == (0,):
            A, lower, upper = sparse.csc_array((1, d)), None, None
        self.A = _matrix("A", A)
        if self.A.shape[1] != d:
            raise InputError(f"A has {self.A.shape[1]} columns, but P has {d}")
        self.lower = _bounds("lower", lower, self.A.shape[0], -np.inf)
        self.upper = _bounds("upper", upper, self.A.shape[0], np.inf)
        if len(crossed := np.flatnonzero(self.lower > self.upper)):
            at = crossed[0]
            raise InputError(
                f"lower[{at}] = {self.lower[at]:g} is above upper[{at}] = {self.upper[at]:g}, "
                "so the problem is infeasible"
            )
        self.offset = float(as_vector("offset", np.ravel(offset), 1, "offsets")[0])
        self.quadratic = Quadratic(self.P, self.q, self.offset)

    def _premises(self) -> bool:
        f = self.quadratic
        return type(f) is Quadratic and f.P is self.P and is_same(f.q, self.q)

    @classmethod
    def example(cls) -> Problem:
        X, y = example_data()
        return cls(X.T @ X, -X.T @ y, np.eye(3), 0.0, 1.0)

    @property
    def equilibrated(self) -> Equilibrated:
        """The same program with rows, columns and data of sizes near 1."""

        def make() -> Equilibrated:
            P = self.P.data
            if self._raised_by:
                P = with_raised_diagonal(P, self._raised_by)
            P, A = sparse.coo_array(P), sparse.coo_array(self.A.data)
            return equilibrate(Program(P, self.q, A, self.lower, self.upper))

        return self.factorised("equilibrated", make)

    def objectives(self, solutions: Array) -> Array:
        return self.quadratic.value(solutions)

    def objective_scale(self) -> float:
        return 1 / self.equilibrated.cost

    def objective_floor(self) -> float:
        return FLOOR * self.objective_scale()

    def violations(self, solutions: Array) -> Array:
        image = self.A(solutions)
        return norms(image - np.minimum(np.maximum(image, self.lower), self.upper))

    def relative_violations(self, solutions: Array) -> Array:
        """The larger of those in your units and in the equilibrated ones."""
        image, rows = self.A(solutions), self.equilibrated.rows
        nearest = np.minimum(np.maximum(image, self.lower), self.upper)

        def in_units(factors: Array | float, floor: float) -> Array:
            size = np.maximum(norms(factors * image), norms(factors * nearest))
            return norms(factors * (image - nearest)) / np.maximum(size, BOUND_FLOOR * floor)

        return np.maximum(in_units(1.0, float(np.mean(1 / rows))), in_units(rows, 1.0))

    def _error(self, x: Array, multipliers: Array) -> float:
        """The largest relative error in the optimality conditions of the equilibrated program."""
        (P, q, A, lower, upper), variables, _, cost = self.equilibrated
        Px, pull = P @ x, multipliers @ A
        gradient_size = max(norms(Px), norms(q), norms(pull), BOUND_FLOOR)
        stationarity = Px + q + pull
        used = multipliers != 0
        bounds = np.where(multipliers > 0, upper, lower)[used]
        slack = multipliers[used] * (bounds - (A @ x)[used])
        # The gap, with no credit for terms that cancel, but with that for their rounding errors.
        gap = np.abs(slack).sum() + abs(stationarity @ x)
        gap -= ROUNDING * (np.abs(multipliers[used] * bounds).sum() + gradient_size * norms(x))
        value = x @ (Px / 2 + q)
        size = max(min(abs(value), abs(value + cost * self.offset)), FLOOR)
        violation = self.relative_violations((variables * x)[None])[0]
        return float(np.max([violation, norms(stationarity) / gradient_size, relative(gap, size)]))

    def _convex_optimum(self, raised_by: float, lower: Array, upper: Array) -> Optimum:
        P = with_raised_diagonal(self.P.data, raised_by)
        found = QP(P, self.q, self.A, lower, upper).certified()
        assert found
        return found

    def _is_decided_by_rounding(self) -> bool:
        """Whether the optimum's value changes when the diagonal is raised twice as much."""

        def compare() -> bool:
            once = self._convex_optimum(self._raised_by, self.lower, self.upper)
            if once.verdict:
                return False
            twice = self._convex_optimum(2 * self._raised_by, self.lower, self.upper)
            first, second = Quadratic(self.P, self.q).value(
                np.array([once.solution, twice.solution])
            )
            size = max(abs(first), QP.objective_scale(self))
            return not abs(second - first) <= SETTLED * size

        return bool(self._raised_by) and self.remember("decided by rounding", compare)

    def _falling_ray(self) -> Array | None:
        """A direction that meets no bound, with qᵀd < 0 and dᵀPd ≤ 0 for the P that was given."""
        lower, upper = (np.where(np.isinf(side), side, 0.0) for side in (self.lower, self.upper))
        ray = self._convex_optimum(self._raised_by, lower, upper).solution
        _, variables, rows, _ = self.equilibrated
        image = self.A(ray)
        excess = rows * np.abs(image - np.clip(image, lower, upper))
        is_free = excess.max() <= PROOF * np.abs(ray / variables).max()
        falls = -self.q @ ray > SETTLED * self.objective_scale() and ray @ self.P(ray) <= 0
        return ray / np.abs(ray).max() if is_free and falls else None

    def why_no_minimiser(self) -> str:
        if not self._is_decided_by_rounding():
            return ""
        return (
            "the objective falls along a direction in which P is no larger than its rounding "
            "errors, so those decide the answer. Give P with more digits, or bound x"
        )

    def certify(self, budget: Budget, start: Optimum) -> Optimum:
        found = self._solve(budget)
        if found.verdict or not self._is_decided_by_rounding():
            return found
        is_feasible = self.relative_violations(found.solution[None])[0] <= max(budget.tol, SETTLED)
        ray = self._falling_ray() if is_feasible else None
        return Optimum(found.solution, np.inf, ray, unbounded=ray is not None)

    def _solve(self, budget: Budget) -> Optimum:
        program, variables, rows, cost = self.equilibrated
        found = solve_program(program, self._error, budget)
        if found.unbounded:  # a ray proves that only if some point is feasible
            no_objective = program._replace(P=sparse.eye_array(self.n_features), q=0 * self.q)
            feasible = solve_program(
                no_objective,
                lambda x, _: float(self.relative_violations((variables * x)[None])[0]),
                budget,
            )
            if feasible.infeasible:
                found = feasible
            elif feasible.optimality > budget.tol:
                return Optimum(variables * feasible.solution, np.inf)
        assert found.multiplier is not None
        proof = found.multiplier * (variables if found.unbounded else rows / cost)
        if found.verdict:
            proof = proof / np.abs(proof).max()
        return found._replace(solution=variables * found.solution, multiplier=proof)

    def without_solution(self) -> Optimum | None:
        found = self.certified()
        return found if found and found.verdict else None

    def infeasibility(self) -> Array | None:
        found = self.certified()
        return found.multiplier if found and found.infeasible else None

    @property
    def _stiffness(self) -> Array:
        """The split's rows over the equilibrated program's. A free row hardly counts."""
        free = np.isinf(self.lower) & np.isinf(self.upper)
        penalties = np.where(free, 1 / EQUALITY_STIFFNESS, 1.0)
        return np.sqrt(np.where(self.lower == self.upper, EQUALITY_STIFFNESS, penalties))

    def split_multiplier(self, split: Split, certificate: Array) -> Array:
        return -certificate * self.equilibrated.cost / (self.equilibrated.rows * self._stiffness)

    def make_split(self, form: Form) -> Split | None:
        if form in ("loss-first", "smooth"):
            return None
        if not self._premises():
            raise Unsupported(
                f"the quadratic of {type(self).__name__} is not that of its P and q. Give those to "
                "QP.__init__, or override make_split"
            )
        (P, q, A, lower, upper), variables, _, cost = self.equilibrated
        stiffness = self._stiffness
        A = sparse.diags_array(stiffness) @ A
        if is_dense(self.P) and is_dense(self.A):
            P, A = P.toarray(), A.toarray()
        rows = _matrix("A", A)
        return Split(
            Quadratic(_matrix("P", P), q, cost * self.offset),
            Box(stiffness * lower, stiffness * upper),
            rows,
            Identity(len(lower), -1),
            np.zeros(len(lower)),
            read=lambda x, y: variables * x,
            lift=lambda solution: (solution / variables, rows(solution / variables)),
        )
