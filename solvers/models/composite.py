"""A smooth term, a proximal term, and any number of proximal terms behind operators."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from ..arrays import Array, InputError, as_shape, norms
from ..certified.alternating import alternate_until_proved
from ..certified.budget import Budget
from ..certified.fenchel import DualTerm, balance_of, is_changed, lower_bounds
from ..certified.gaps import BOUND_FLOOR, VIOLATION_WEIGHT, relative, relative_duality_gaps
from ..certified.splitting import split_until_proved
from ..formulations.base import Term
from ..formulations.split import Form, Split
from ..formulations.terms import split_of_terms
from ..parts.conjugates import conjugate_of
from ..parts.functions import Function, LeastSquares, Squares, Zero, is_composed, places
from ..parts.imaging import Differences
from ..parts.nonconvex import L0
from ..parts.operators import LARGEST_IMAGE_FACTORISED, Identity, Operator, Product, as_operator
from ..parts.penalties import L21
from ..result import Optimum
from .from_parts import FromParts, as_pairs, check_function, check_kind, domain_distances

LARGE_IMAGE_TOL = 1e-6
COUNTS_ROUNDING = (
    "an L0 among the terms counts every entry of Lx that is not exactly zero, however small. So "
    "the objective cannot rank runs; use a metric that rounds"
)


class _Terms(FromParts):
    """All but the certificate. A subclass may make `g` and `terms` properties, of its penalty."""

    f: Function | None
    shape: tuple[int, ...]

    @property
    def g(self) -> Function | None:
        """The proximal term of x itself, if there is one."""
        return self._g

    @property
    def terms(self) -> Sequence[Term]:
        """The pairs (h, L)."""
        return self._terms

    _g: Function | None = None
    _terms: Sequence[Term] = ()

    @property
    def coef_shape(self) -> tuple[int, ...]:
        """The shape of the variable."""
        return self.shape

    def _all_terms(self) -> list[Term]:
        def make() -> list[Term]:
            alone = [(f, Identity(self.n_features)) for f in (self.f, self.g) if f]
            return [*self.terms, *alone]

        return self.remember("all terms", make)

    def objectives(self, solutions: Array) -> Array:
        values = [
            f.value(solutions if isinstance(A, Identity) and A.scale == 1 else A(solutions))
            for f, A in self._all_terms()
        ]
        return sum(values[1:], values[0])

    def violations(self, solutions: Array) -> Array:
        squares = (distance**2 for _, distance in domain_distances(self._all_terms(), solutions))
        return np.sqrt(sum(squares, np.zeros(len(solutions))))

    def relative_violations(self, solutions: Array) -> Array:
        worst = np.zeros(len(solutions))
        for f, A in self._all_terms():
            for image, distance in domain_distances([(f, A)], solutions):
                floor = BOUND_FLOOR * np.sqrt(A.gram_norm) * norms(solutions)
                size = np.maximum(np.maximum(norms(image), distance), floor)
                worst = np.maximum(worst, relative(distance, size))
        return worst

    def make_split(self, form: Form) -> Split | None:
        split = split_of_terms(self.f, self.g, self.terms, self.n_features, form)
        if split is not None and self._rho:
            split.rho = self._rho
        return split

    @property
    def _rho(self) -> float | None:
        """A penalty that suits the model better than the curvature of f does."""
        return None


class Composite(_Terms):
    """min f(x) + g(x) + Σhᵢ(Lᵢx), with f smooth and the others proximal.

    The objective is that of `coef` itself. The violation is the distance of x and of each Lᵢx to
    the domain of its function. `auto` certifies the optimum if it knows the parts' conjugates.

    Args:
        f: a `Function` with a gradient, or None.
        g: a `Function` with a proximal map, or None.
        terms: pairs (h, L) of such a function and an `Operator`, an array, a sparse matrix, a
            SciPy `LinearOperator` or a number.
        shape: of the variable. By default that which the operators take.

    Example:
        >>> from admmsweep.solvers import L1, Composite, Differences, Squares, solve
        >>> problem = Composite(Squares([0.0, 0.0, 4.0, 4.0]), terms=[(L1(), Differences(4))])
        >>> solve(problem).coef.round(4)
        array([0.5, 0.5, 3.5, 3.5])
    """

    name = "composite"

    def __init__(
        self,
        f: Function | None = None,
        g: Function | None = None,
        terms: Sequence[tuple[Function, Any]] = (),
        shape: int | Sequence[int] | None = None,
    ) -> None:
        pairs = as_pairs(terms, "[(L1(), Differences(n))]")
        if f is None and g is None and not pairs:
            raise InputError("a Composite needs f, g or some terms")
        if f is not None:
            check_kind("f", f, "smooth")
        given = [
            L if isinstance(L, Real) else as_operator(f"the operator of term {at}", L)
            for at, (_, L) in enumerate(pairs, start=1)
        ]
        self.shape = _shape_of(f, given) if shape is None else as_shape(shape)
        self.n_features = size = math.prod(self.shape)
        operators = [Identity(size) * L if isinstance(L, Real) else L for L in given]
        for at, ((h, _), L) in enumerate(zip(pairs, operators), start=1):
            if L.shape[1] != size:
                raise InputError(
                    f"the operator of term {at} takes {L.shape[1]} entries, not {size}"
                )
            _check_pairing(f"term {at}", h, L)
            check_function(f"the function of term {at}", h, L.shape[0], "proximal")
        images = {one for one in (self.shape, *_shapes_taken(f, operators)) if len(one) > 1}
        if len(images) > 1:
            raise InputError(f"the parts disagree on the shape: {' or '.join(map(str, images))}")
        if any(isinstance(h, L0) for h, _ in pairs):
            self.data_notes = (*self.data_notes, COUNTS_ROUNDING)
        if type(f) is Squares and f.target.shape in ((), (size,), self.shape):
            f = LeastSquares(Identity(size), np.broadcast_to(f.target.ravel(), size))
        for name, part, needs in (("f", f, "smooth"), ("g", g, "proximal")):
            if part is not None:
                check_function(name, part, size, needs)
        self.f, self._g, self._terms = f, g, [(h, L) for (h, _), L in zip(pairs, operators)]
        self.note_functions([part for part in (f, g, *(h for h, _ in pairs)) if part])

    @property
    def _reference_tol(self) -> float:
        """The last digits of a large image's optimum would take many minutes."""
        is_large_image = len(self.shape) > 1 and self.n_features > LARGEST_IMAGE_FACTORISED
        return LARGE_IMAGE_TOL if is_large_image else Budget().tol

    def _premises(self) -> bool:
        return self._dual_terms() is not None

    def _dual_terms(self) -> list[tuple[DualTerm, slice | None]] | None:
        """Each with its place in γ, if it has one. None if there is no certificate."""

        def make() -> list[tuple[DualTerm, slice | None]] | None:
            rows = [*places([L.shape[0] for _, L in self.terms]), None, None]
            found = []
            for (f, A), place in zip(self._all_terms(), rows):
                if is_composed(f):
                    A = f.X if type(A) is Identity and A.scale == 1 else Product(f.X, A)
                    f = f.outer
                if (conjugate := conjugate_of(f)) is None:
                    return None
                if type(f) is not Zero:
                    found.append((DualTerm(f, A, conjugate), place))
            return found if any(is_changed(term) for term, _ in found) else None

        return self.remember("dual terms", make)

    def optimality_errors(self, solutions: Array, multipliers: Array) -> Array:
        """A smooth term gives its gradient, γ a subgradient of each h, and g takes up the rest."""
        placed = self._dual_terms() or []
        terms, duals = [term for term, _ in placed], []
        for (f, A, _), place in placed:
            if f.smooth:
                duals.append(f.gradient(A(solutions)))
            elif place:
                duals.append(-multipliers[:, place])
            else:
                rest = (term.operator.adjoint(u) for term, u in zip(terms, duals))
                duals.append(-sum(rest, np.zeros_like(solutions)))
        balance = self.remember("balance", lambda: balance_of(terms))
        bounds = lower_bounds(terms, balance, duals)
        gaps = relative_duality_gaps(self.objectives(solutions), bounds, self.objective_floor())
        return np.maximum(gaps, VIOLATION_WEIGHT * self.relative_violations(solutions))

    def certify(self, budget: Budget, start: Optimum) -> Optimum | None:
        split = self.split("consensus")
        if split is None:
            return None
        if self.terms:
            parts = (split.f1, split.f2, split.A, split.read, self.optimality_errors)
            return alternate_until_proved(*parts, start, split.rho, budget)

        def error_of(x: Array, gamma: Array) -> float:
            return float(self.optimality_errors(x[None], gamma[None])[0])

        if split.f2.proximal:
            return split_until_proved(split.f1, split.f2, error_of, start, split.rho, budget)
        with_a_term = Composite(self.f, None, [(split.f1, 1.0)], self.shape)
        return with_a_term.certify(budget, start)


def _check_pairing(name: str, h: Function, L: Operator) -> None:
    if isinstance(h, L21) and isinstance(L, Differences) and h.parts not in (1, len(L.input_shape)):
        axes = len(L.input_shape)
        raise InputError(f"{name} has differences along {axes} axes, so L21 needs parts={axes}")


def _shapes_taken(f: Any, operators: Sequence[Any]) -> list[tuple[int, ...]]:
    shapes = [getattr(one, "input_shape", ()) for one in (*operators, getattr(f, "X", None))]
    return [*shapes, np.shape(getattr(f, "target", 0))]


def _shape_of(f: Any, operators: Sequence[Any]) -> tuple[int, ...]:
    if shape := max(_shapes_taken(f, operators), key=len):
        return shape
    raise InputError("no operator shows the size of the variable, so shape must be given")
