"""A sum of functions of separate blocks, which one linear constraint couples."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from ..arrays import Array, InputError, as_floats, norms, require_finite
from ..certified.budget import Budget
from ..certified.fenchel import scaled_conjugates
from ..certified.gaps import BOUND_FLOOR, VIOLATION_WEIGHT, relative, relative_duality_gaps
from ..certified.splitting import split_until_proved
from ..formulations.base import Term
from ..formulations.blocks import Blocks
from ..formulations.split import Form, Split
from ..parts.conjugates import conjugate_of
from ..parts.domains import distance_to_domain, may_constrain
from ..parts.exact_steps import exact_step
from ..parts.functions import Function, Separable, Zero, places
from ..parts.operators import Identity, Operator
from ..parts.quadratics import AffineSet, SumsTo
from ..parts.structure import BlockDiagonal
from ..result import Optimum
from .from_parts import FromParts, as_pairs, check_function
from .two_block import block_operator


class _Coupled(FromParts):
    """All but the certificate. A subclass may make `terms` a property, of its penalty."""

    constrained = True
    b: Array
    A: Operator
    """The blocks' operators, side by side."""
    _terms: Sequence[Term]

    @property
    def terms(self) -> Sequence[Term]:
        """The pairs (f, A)."""
        return self._terms

    @property
    def _rho(self) -> float:
        return 1.0

    def _parts(self, solutions: Array) -> list[tuple[Function, Operator, Array]]:
        where = places([A.shape[1] for _, A in self.terms])
        return [(f, A, solutions[:, place]) for (f, A), place in zip(self.terms, where)]

    def _separable(self) -> Separable:
        whole = Separable([f for f, _ in self.terms], [A.shape[1] for _, A in self.terms])
        whole.proximal = all(f.proximal for f, _ in self.terms)
        return whole

    def objectives(self, solutions: Array) -> Array:
        values = [f.value(x) for f, _, x in self._parts(solutions)]
        return sum(values[1:], values[0])

    def violations(self, solutions: Array) -> Array:
        parts = self._parts(solutions)
        squares = norms(sum(A(x) for _, A, x in parts) - self.b) ** 2
        for f, A, x in parts:
            if may_constrain(f):
                squares = squares + A.gram_norm * distance_to_domain(f, x) ** 2
        return np.sqrt(squares)

    def relative_violations(self, solutions: Array) -> Array:
        """Over the largest of ‖b‖ and the ‖Aᵢxᵢ‖. If zero is optimal, nothing has a size."""

        def least_size() -> float:
            nearest = [
                A(f.prox(np.zeros((1, A.shape[1])), 1.0)) for f, A in self.terms if f.proximal
            ]
            others = BOUND_FLOOR * max(map(np.linalg.norm, nearest), default=0.0)
            return float(np.linalg.norm(self.b) or others or 1.0)

        sizes = reduce(np.maximum, (norms(A(x)) for _, A, x in self._parts(solutions)))
        size = np.maximum(sizes, self.remember("least size", least_size))
        return relative(self.violations(solutions), size)

    def make_split(self, form: Form) -> Any:
        """Methods for two blocks get Aᵢxᵢ = yᵢ with Σyᵢ = b."""
        if form == "blocks":
            return Blocks(self.terms, self.b, self._rho)
        if form not in ("consensus", "linear", "stacked"):
            return None
        A, sums = BlockDiagonal([A for _, A in self.terms]), SumsTo(self.b, len(self.terms))
        rows = A.shape[0]
        return Split(self._separable(), sums, A, Identity(rows, -1), np.zeros(rows), rho=self._rho)


class MultiBlock(_Coupled):
    """min Σfᵢ(xᵢ) subject to ΣAᵢxᵢ = b. `coef` is the blocks, one after another.

    A method with `form = "blocks"` sees them as they are, and one for two blocks sees
    Aᵢxᵢ = yᵢ with Σyᵢ = b. `auto` certifies the optimum if it knows the parts' conjugates.

    Args:
        terms: pairs (f, A) of a `Function` and an `Operator`, an array, a sparse matrix, a SciPy
            `LinearOperator` or a number. A vector is one column.
        b: the constraint's right side. An image is taken row by row.

    Example:
        >>> from admmsweep.solvers import L1, MultiBlock, Squares, solve
        >>> solve(MultiBlock([(L1(), 1), (Squares(), 1), (Squares(), 1)], [3.0])).coef.round(4)
        array([1., 1., 1.])
    """

    name = "multi-block"

    def __init__(self, terms: Sequence[tuple[Function, Any]], b: Any) -> None:
        pairs, right = as_pairs(terms, "[(L1(), A), (Squares(), 1)]"), as_floats("b", b)
        require_finite("b", right)
        if not pairs or not right.ndim or not right.size:
            raise InputError("a MultiBlock needs some terms, and a vector b")
        self.b, self._terms = right.ravel(), []
        for at, (f, given) in enumerate(pairs, start=1):
            matrix = np.reshape(given, (-1, 1)) if len(np.shape(given)) == 1 else given
            A = block_operator(f"the operator of block {at}", matrix, right.size)
            check_function(f"the function of block {at}", f, A.shape[1])
            self._terms.append((f, A))
        self.A = Operator.hstack([A for _, A in self._terms])
        self.n_features = self.A.shape[1]
        self.note_functions([f for f, _ in self._terms])

    def _premises(self) -> bool:
        """No factor brings a multiplier into a cone, so such a term is not certified."""
        conjugates = [conjugate_of(f) for f, _ in self.terms]
        return self._is_flat or all(one and not one.project for one in conjugates)

    @property
    def _is_flat(self) -> bool:
        return all(type(f) is Zero for f, _ in self.terms)

    def optimality_errors(self, solutions: Array, multipliers: Array) -> Array:
        """The dual is the largest γᵀb − Σfᵢ*(Aᵢᵀγ). Of several copies of γ, the mean is taken."""
        violations = VIOLATION_WEIGHT * self.relative_violations(solutions)
        if self._is_flat:
            return violations
        gamma = multipliers.reshape(len(multipliers), -1, len(self.b)).mean(axis=1)
        conjugates: list[Any] = [conjugate_of(f) for f, _ in self.terms]
        values, scale = scaled_conjugates(conjugates, [A.adjoint(gamma) for _, A in self.terms])
        bounds = scale * (gamma @ self.b) - values
        gaps = relative_duality_gaps(self.objectives(solutions), bounds, self.objective_floor())
        return np.maximum(gaps, violations)

    def objective_scale(self) -> float:
        """The size of the objective at zero, or else at the shortest feasible point."""
        points = np.zeros((2, self.n_features))
        points[1] = AffineSet(self.A, self.b).prox(points[:1], 1.0)
        at_zero, at_feasible = np.abs(self.objectives(points))
        return float(at_zero or at_feasible)

    def certify(self, budget: Budget, start: Optimum) -> Optimum:
        constraint = AffineSet(self.A, self.b)

        def multiplier(subgradient: Array) -> Array:
            return exact_step(constraint.zero, self.A.H, subgradient[None], np.ones((1, 1)))

        def error_of(x: Array, subgradient: Array) -> float:
            return float(self.optimality_errors(x[None], multiplier(subgradient))[0])

        begin = Optimum(start.solution, np.inf)
        found = split_until_proved(
            self._separable(), constraint, error_of, begin, self._rho, budget
        )
        assert found.multiplier is not None
        return found._replace(multiplier=multiplier(found.multiplier)[0])

    def split_multiplier(self, split: Split, certificate: Array) -> Array:
        return np.tile(certificate, len(split.b) // len(self.b))
