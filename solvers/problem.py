"""What a model offers to methods and to sweeps."""

import copy
from collections.abc import Callable, Hashable
from typing import Annotated, Any, ClassVar, NamedTuple, Self, TypeVar

import numpy as np
from annotated_types import Ge

from .arrays import Array, InputError, as_vector, as_weight
from .certified.budget import Budget
from .certified.gaps import OBJECTIVE_FLOOR, relative
from .parts.factorisations import factorise
from .parts.interception import intercept_methods
from .parts.split import Form, Split
from .result import Optimum

Weight = Annotated[float, Ge(0)]
T = TypeVar("T")
MEASURING = ("objectives", "violations", "relative_violations", "subgradient_distances")
"""The methods that a compiled loop may need."""
FINEST_PROOF = 1e-13


class OptimalValue(NamedTuple):
    """The least value of an objective, and the relative error that was proved for it."""

    value: float
    error: float


class Unsupported(InputError):
    """A method needs a structure that the problem lacks.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import Dantzig, Unsupported, solve
        >>> try:
        ...     solve(Dantzig(np.eye(2), [3.0, 0.5]), "ista")
        ... except Unsupported as error:
        ...     print(str(error).split(":")[0])
        ista cannot solve dantzig
    """


class Problem:
    """A convex problem. Its variables are `n_features` coefficients, then any intercept.

    To write a model, set `name` and `n_features`, and define `objectives` and `make_split`.
    Methods with a plural name take a batch: an array of shape (runs, variables), with one
    solution in each row. Those with a singular name take one vector of coefficients.

    Attributes:
        name: what sweep files and messages call the model.
        n_features: the number of coefficients.
        classes: the two labels in sorted order, if the model is a classifier; else None.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import L1, Problem, Split, Squares, solve
        >>> from admmsweep.solvers.parts.operators import Identity
        >>> class Denoise(Problem):
        ...     name = "denoise"
        ...
        ...     def __init__(self, y):
        ...         self.loss, self.n_features = Squares(y), len(y)
        ...
        ...     def objectives(self, solutions):
        ...         return L1().value(solutions) + self.loss.value(solutions)
        ...
        ...     def make_split(self, form):
        ...         d = self.n_features
        ...         return Split(L1(), self.loss, Identity(d), Identity(d, -1), np.zeros(d))
        >>> solve(Denoise([3.0, -2.0])).coef.round(4)
        array([ 2., -1.])
    """

    name: ClassVar[str]
    constrained: ClassVar[bool] = False
    """Whether iterates can violate a constraint, and so fall below the optimum."""
    may_be_infeasible: ClassVar[bool] = False
    """Whether some data leave no feasible point; `infeasibility` then decides."""
    explains_failure: ClassVar[bool] = False
    """Whether a run that cannot converge ends with the verdict of `without_solution`."""
    proves_by_multiplier: ClassVar[bool] = False
    """Whether `optimality_errors` needs the multiplier although there is no constraint."""
    has_intercept: ClassVar[bool] = False
    data_arguments: ClassVar[tuple[str, ...]] = ("X", "y", "labels", "A", "b")
    """The arguments that a sweep takes from the data alone."""
    label_arguments: ClassVar[tuple[str, ...]] = ()
    """The arguments that may have a label for each feature."""
    predicts: ClassVar[bool] = True
    """Whether its coefficients predict a response, so that it can be tested on other samples."""
    penalty_name: ClassVar[str | None] = None
    """The argument that `penalty_max` and `with_penalty` speak of."""
    penalty_rivals: ClassVar[tuple[str, ...]] = ()
    """Arguments that take the penalty's place."""
    default_ratio: ClassVar[float] = 0.1
    """The penalty, as a share of `penalty_max`, when none is given."""
    default_stop: ClassVar[str] = "residual"
    """The stopping rule when `stop` is not given."""

    n_features: int
    classes: Array | None = None

    def __init_subclass__(cls) -> None:
        """A user's subclass that changes the problem does not inherit proofs about the old one."""
        intercept_methods(cls, MEASURING)
        own = vars(cls)
        changed = any(name in own for name in ("objectives", "violations", "regulariser"))
        if changed and not cls.__module__.startswith("admmsweep.solvers."):
            if "optimality_errors" not in own:
                cls.optimality_errors = Problem.optimality_errors  # type: ignore[method-assign]
            if "certify" not in own and "atoms" not in own:
                cls.certify = Problem.certify  # type: ignore[method-assign]

    def make_split(self, form: Form) -> Split | None:
        """Write the problem in two blocks. Subclasses define this; callers use `split`.

        Args:
            form: "consensus", "loss-first", "linear", "stacked" or "smooth"; see `Split`.

        Returns:
            The split, or None if the problem has no such form.
        """
        raise NotImplementedError

    def objectives(self, solutions: Array) -> Array:
        """The objective at each row.

        Args:
            solutions: shape (runs, variables).

        Returns:
            Shape (runs,). Constraints add nothing to it: see `violations`.
        """
        raise NotImplementedError

    def violations(self, solutions: Array) -> Array:
        """The distance of each row's image to the constraint set.

        Args:
            solutions: shape (runs, variables).

        Returns:
            Shape (runs,); zero where a row is feasible.
        """
        return np.zeros(len(solutions))

    def subgradient_distances(self, solutions: Array) -> Array:
        """The ∞-distance from 0 to the objective's subdifferential at each row.

        Args:
            solutions: shape (runs, variables).

        Returns:
            Shape (runs,): what `stop="subgradient"` compares with `tol`.

        Raises:
            Unsupported: if the model has no such rule.
        """
        raise Unsupported(f'{self.name} has no subgradient rule; use stop = "residual"')

    def relative_violations(self, solutions: Array) -> Array:
        """`violations` over the size of the constrained quantity or of its bound.

        Args:
            solutions: shape (runs, variables).

        Returns:
            Shape (runs,). A model that states no size gives its `violations` as they are.
        """
        return self.violations(solutions)

    def objective_scale(self) -> float:
        """A size of the objective that follows the data's units; by default its value at zero."""
        return abs(float(self.objectives(zero_start(self).solution[None])[0]))

    def relative_gaps(self, objectives: Array, optimum: float) -> Array:
        """How far some values of the objective lie above the optimum, relative to its size.

        Args:
            objectives: of any shape.
            optimum: the optimal value. Below 10⁻⁸ of `objective_scale`, its size counts as that.

        Returns:
            The shape of `objectives`; negative below the optimum.

        Example:
            >>> import numpy as np
            >>> from admmsweep.solvers import Lasso
            >>> Lasso(np.eye(2), [3.0, 0.5]).relative_gaps(np.array([2.5, 3.0]), optimum=2.0)
            array([0.25, 0.5 ])
        """
        return relative(objectives - optimum, max(abs(optimum), self.objective_floor()))

    def objective_floor(self) -> float:
        """The least size by which a gap is divided."""
        return self.remember("objective floor", lambda: OBJECTIVE_FLOOR * self.objective_scale())

    def optimality_errors(self, solutions: Array, multipliers: Array) -> Array | None:
        """The relative duality gap or violation of some iterates, whichever is larger.

        This is what confirms `converged`, so it must not depend on the data's units.

        Args:
            solutions: shape (runs, variables).
            multipliers: each run's γ, in whichever split it works on.

        Returns:
            Shape (runs,). None if the model has no dual; the optimality conditions of its split
            are then used.
        """
        return None

    def certify(self, budget: Budget, start: Optimum) -> Optimum | None:
        """The optimum by the model's own certified route, if it has one.

        Args:
            budget: the tolerance and the limits. The route counts its iterations in it.
            start: where to start, with a multiplier if one is known.

        Returns:
            The best point found and how close to optimal it was proved to be, or a proof of
            infeasibility. None if the model has no route; `auto` then uses a general method.
        """
        return None

    def certified(self) -> Optimum | None:
        """`certify` from zero with the default tolerance and limits, computed once.

        Returns:
            What `certify` returns. Later calls share its arrays, so do not change them.

        Example:
            >>> import numpy as np
            >>> from admmsweep.solvers import Lasso
            >>> Lasso(np.eye(2), [3.0, 0.5], lam=1.0).certified().solution.round(6)
            array([2., 0.])
        """

        def from_zero() -> Optimum | None:
            with np.errstate(all="ignore"):
                return self.certify(Budget(), zero_start(self))

        return self.remember("certified", from_zero)

    def optimal_value(self) -> "OptimalValue | None":
        """The optimum's value by the model's certified route, as closely as it can be proved.

        Returns:
            The value with its proved relative error; None if the model has no such route or
            the problem has no solution.
        """

        def refined() -> OptimalValue | None:
            found = self.certified()
            if found is None or found.verdict:
                return None
            if FINEST_PROOF < found.optimality <= Budget().tol:
                with np.errstate(all="ignore"):
                    finer = self.certify(Budget(FINEST_PROOF, max_iter=100), found)
                if finer is not None and finer.optimality < found.optimality:
                    found = finer
            return OptimalValue(float(self.objectives(found.solution[None])[0]), found.optimality)

        return self.remember("optimal value", refined)

    def infeasibility(self) -> Array | None:
        """A vector that proves that no point is feasible, if that is so.

        Returns:
            The proof, as the model describes it, or None if none was found.

        Example:
            >>> import numpy as np
            >>> from admmsweep.solvers import ConstrainedLasso
            >>> A, b = [[1.0], [-1.0]], [-1.0, -1.0]  # β ≤ −1 and β ≥ 1
            >>> ConstrainedLasso([[1.0]], [1.0], A, b).infeasibility().round(6)
            array([0.5, 0.5])
        """
        return None

    def without_solution(self) -> Optimum | None:
        """The proof that the problem is infeasible or unbounded, if there is one.

        Returns:
            An `Optimum` whose `multiplier` is the proof; or None.
        """
        proof = self.infeasibility()
        if proof is None:
            return None
        return zero_start(self)._replace(multiplier=proof, infeasible=True)

    def why_no_minimiser(self) -> str:
        """A warning, if the objective nears its infimum only as the coefficients run off.

        Returns:
            The text, which is empty for an ordinary problem. With one, no run is `converged`.
        """
        return ""

    def split_multiplier(self, split: Split, certificate: Array) -> Array:
        """The γ of a split, from the multipliers that `certify` gives.

        Args:
            split: one of this problem's.
            certificate: of a `Result` from `auto`.

        Returns:
            A vector. It is used only if it has an entry for each row of the split.
        """
        return certificate

    @property
    def coef_shape(self) -> tuple[int, ...]:
        """The shape in which a user sees the coefficients. Methods see them row by row."""
        return (self.n_features,)

    @staticmethod
    def count_coefficients(rows: int, columns: int) -> int:
        """How many there are for an X of this shape, to size a sweep before its data is drawn.

        Args:
            rows: of X.
            columns: of X.
        """
        return columns

    @classmethod
    def example(cls) -> "Problem | None":
        """A tiny instance, on which methods are asked whether they can solve the model.

        Returns:
            The instance, or None if the model is not made from data.
        """
        return None

    @property
    def penalty_max(self) -> float:
        """The smallest penalty that makes every coefficient zero."""
        raise InputError(f"{self.name} has no penalty that can be given as a ratio")

    @property
    def penalty(self) -> float | None:
        """The value of the argument that `penalty_name` names, or None if there is none."""
        return getattr(self, self.penalty_name) if self.penalty_name else None

    def set_penalty(self, value: float | None) -> None:
        """Set the penalty, for a constructor. To change it later, use `with_penalty`.

        Args:
            value: a number, at least 0; None for `default_ratio` times `penalty_max`.
        """
        assert self.penalty_name
        if value is None:
            value = self.default_ratio * self.penalty_max
        setattr(self, self.penalty_name, as_weight(self.penalty_name, value))

    def with_penalty(self, value: float) -> Self:
        """The same data and factorisations under another penalty.

        Args:
            value: the new penalty, at least 0.

        Returns:
            A shallow copy; this problem is unchanged.

        Example:
            >>> import numpy as np
            >>> from admmsweep.solvers import Lasso
            >>> problem = Lasso(np.eye(2), [3.0, 0.5])
            >>> problem.with_penalty(0.5 * problem.penalty_max).penalty
            1.5
        """
        other = copy.copy(self)
        other.__dict__.pop("_memory", None)
        other.set_penalty(value)
        return other

    def for_a_path(self) -> Self:
        """The same problem, whose `with_penalty` copies may share the work of their solves.

        Returns:
            This problem, or a shallow copy. Solve those copies one after another, in one thread.
        """
        return self

    def remember(self, key: Hashable, make: Callable[[], T]) -> T:
        """Compute something once for this problem.

        The cache is not pickled, and `with_penalty` does not copy it.

        Args:
            key: the name under which the value is cached.
            make: computes the value; called without arguments, the first time only.

        Returns:
            The cached value.
        """
        memory = self.__dict__.setdefault("_memory", {})
        if key not in memory:
            memory[key] = make()
        return memory[key]

    def factorised(self, key: Hashable, make: Callable[[], T]) -> T:
        """`remember`, for work that counts in the `setup_seconds` of every run that uses it.

        Args:
            key: the name under which the value is cached.
            make: computes the value; called without arguments, the first time only.

        Returns:
            The cached value.
        """
        return self.remember(key, lambda: factorise(make)).use()

    def with_split(self, form: Form, split: Split) -> Self:
        """The same problem, which offers another split under the name of this form.

        Args:
            form: the form that methods will ask for.
            split: what they are given.

        Returns:
            A shallow copy; this problem is unchanged.
        """
        other = copy.copy(self)
        other.__dict__["_memory"] = self.__dict__.get("_memory", {}) | {form: split}
        return other

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "_memory"}

    def split(self, form: Form) -> Split | None:
        """`make_split`, computed once.

        Args:
            form: as for `make_split`.

        Returns:
            The split, or None if the problem has no such form.
        """
        split = self.remember(form, lambda: self.make_split(form))
        if split is not None and not split.form:
            split.form = form
        return split

    def pack(self, coef: Any, intercept: float = 0.0) -> Array:
        """Join coefficients and an intercept into one vector of the model's variables.

        Args:
            coef: of shape `coef_shape`, or (n_features,).
            intercept: ignored unless the model `has_intercept`.

        Returns:
            Shape (variables,).
        """
        if np.shape(coef) == self.coef_shape:
            coef = np.ravel(coef)
        vector = as_vector("coef", coef, self.n_features, "features")
        return np.append(vector, intercept) if self.has_intercept else vector

    def unpack(self, solution: Array) -> tuple[Array, float]:
        """The inverse of `pack`.

        Args:
            solution: shape (variables,).

        Returns:
            A copy of the coefficients, of shape `coef_shape`, and the intercept or 0.
        """
        intercept = float(solution[-1]) if self.has_intercept else 0.0
        return solution[: self.n_features].reshape(self.coef_shape).copy(), intercept

    def objective(self, coef: Any, intercept: float = 0.0) -> float:
        """The objective at one point.

        Args:
            coef: shape (n_features,).
            intercept: ignored unless the model `has_intercept`.

        Returns:
            The value, whether or not the point is feasible.

        Example:
            >>> import numpy as np
            >>> from admmsweep.solvers import Lasso
            >>> Lasso(np.eye(2), [3.0, 0.5], lam=1.0).objective([2.0, 0.0])
            2.625
        """
        return float(self.objectives(self.pack(coef, intercept)[None])[0])

    def violation(self, coef: Any) -> float:
        """How far one point is from meeting the constraints.

        Args:
            coef: shape (n_features,).

        Returns:
            The distance of the constrained quantity to its set; 0 if the point is feasible.

        Example:
            >>> import numpy as np
            >>> from admmsweep.solvers import Dantzig
            >>> Dantzig(np.eye(2), [3.0, 0.5], delta=1.0).violation([0.0, 0.0])
            2.0
        """
        return float(self.violations(self.pack(coef)[None])[0])

    def predict(self, X: Any, coef: Array, intercept: float = 0.0) -> Array:
        """Fitted values, or labels if the model is a classifier.

        Args:
            X: a dense or sparse matrix of shape (samples, n_features).
            coef: shape (n_features,).
            intercept: added to every score.

        Returns:
            Shape (samples,). A classifier gives the later label where the score is positive.

        Example:
            >>> import numpy as np
            >>> from admmsweep.solvers import Lasso
            >>> Lasso(np.eye(2), [3.0, 0.5]).predict(np.ones((1, 2)), np.array([2.0, 1.0]))
            array([3.])
        """
        scores = X @ coef + intercept
        if self.classes is None:
            return scores
        return self.classes[(scores > 0).astype(int)]


def zero_start(problem: Problem) -> Optimum:
    """The start of a certified route when nothing is known: all variables zero, nothing proved."""
    size = problem.n_features + 1 if problem.has_intercept else problem.n_features
    return Optimum(np.zeros(size), optimality=np.inf)


def example_data() -> tuple[Array, Array]:
    """A 4 × 3 design, and a response that also serves as labels."""
    return np.vander([-1.0, 0.0, 1.0, 2.0], 3), np.array([0.0, 1.0, 0.0, 1.0])


def errors_against_optimum(problem: Problem, solutions: Array) -> Array:
    """What `stop = "gap"` compares with `tol`: the relative gap or violation, if larger."""
    optimum = problem.optimal_value()
    if optimum is None:
        return np.full(len(solutions), np.inf)
    gaps = np.abs(problem.relative_gaps(problem.objectives(solutions), optimum.value))
    return np.maximum(gaps, problem.relative_violations(solutions))
