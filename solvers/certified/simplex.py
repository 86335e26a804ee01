"""min ‖β‖₁ subject to ‖Mβ − c‖∞ ≤ δ, with M = FᵀF, by a dual simplex method.

The dual is max cᵀγ − δ‖γ‖₁ subject to ‖Mγ‖∞ ≤ 1. A vertex pairs a support S of β with an equally
large support T of γ, the tight constraints, and only the square M[T, S] is ever inverted. γ stays
feasible as the δ of the vertex falls from ‖c‖∞, where β = 0, to the one asked for.
Everything is scaled to give M a unit diagonal.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..parts.operators import Operator, is_dense, to_dense
from .budget import ROUNDING, Budget

REFACTOR_PERIOD = 100
"""Pivots between fresh inversions."""
PREFETCH = 24
"""Rows of M that are computed in one product."""
PIVOT_TOLERANCE = 1e-10
REFINED_PIVOT_TOLERANCE = 1e-13
"""Relative to the direction's largest entry, a smaller pivot counts as zero."""


class RowCache:
    """Rows of the scaled M. With a dense F a batch costs far less, so some are prefetched."""

    def __init__(self, F: Operator) -> None:
        self.F, self.scale = F, np.where(F.column_norms > 0, F.column_norms, 1.0)
        self.cached: dict[int, Array] = {}

    def compute(self, index: Array) -> Array:
        """The chosen rows, of shape (len(index), d)."""
        columns = to_dense(self.F.columns(index)).T / self.scale[index, None]
        return self.F.adjoint(columns) / self.scale

    def get(self, j: int, priority: Array) -> Array:
        """Row j. If it is not cached, the rows of highest `priority` are computed with it."""
        if j not in self.cached:
            capacity = 2 * self.F.shape[0] if is_dense(self.F) else 0
            if len(self.cached) > capacity:
                self.cached.clear()
            priority = priority.copy()
            priority[list(self.cached)] = -np.inf
            count = min(PREFETCH if is_dense(self.F) else 1, len(priority))
            index = np.union1d(np.argpartition(priority, -count)[-count:][1:], [j])
            self.cached.update(zip(index.tolist(), self.compute(index)))
        return self.cached[j]


class Support:
    """S or T: its members, their signs, and their rows of M."""

    def __init__(self, index: Array, signs: Array, rows: Array) -> None:
        self.index, self.signs, self._rows = index, signs, rows

    @property
    def rows(self) -> Array:
        return self._rows[: len(self.index)]

    def put(self, place: int, j: int, sign: float, row: Array) -> None:
        """Set the member at `place`, which may be one past the last."""
        if place == len(self.index):
            self.index, self.signs = np.append(self.index, j), np.append(self.signs, sign)
            if place == len(self._rows):
                self._rows = np.concatenate([self._rows, np.empty((place // 2 + 8, len(row)))])
        self.index[place], self.signs[place], self._rows[place] = j, sign, row

    def remove(self, place: int) -> None:
        """The last member takes its place."""
        self.put(place, self.index[-1], self.signs[-1], self.rows[-1])
        self.index, self.signs = self.index[:-1], self.signs[:-1]


class Violation(NamedTuple):
    """A primal condition that fails: the sign of an entry of β, or a constraint."""

    place: int
    """The entry's place in S, or for a constraint the place after T's last."""
    constraint: int | None
    """The constraint's index, or None if it is the sign that is wrong."""
    side: float
    """The sign of the constraint's residual."""
    breakpoints: Array
    """For every constraint, how far δ must rise for it to hold."""


class Simplex:
    """The state of the method: a vertex, and the inverse of its basis matrix M[T, S].

    Attributes:
        gamma: γ on T.
        subgradient: Mγ, a subgradient of the ℓ1 norm at β.
        ray: a direction in which the dual is unbounded, if `run` found one.
    """

    def __init__(
        self, rows: RowCache, c: Array, bound: float, beta: Array, gamma: Array, refine: bool
    ) -> None:
        """Starts at the vertex of β and γ, which must be optimal for some δ; both may be zero.

        With `refine` it inverts afresh at every pivot, and refines every solve.
        """
        self.refine = refine
        self.rows, self.bound = rows, bound
        self.c = c / rows.scale
        self.weights = 1 / rows.scale
        self.S = self._support(beta)
        self.T = self._support(gamma)
        self.ray: Array | None = None
        self.refactor()

    def _support(self, vector: Array) -> Support:
        index = np.flatnonzero(vector)
        return Support(index, np.sign(vector[index]), self.rows.compute(index))

    def refactor(self) -> None:
        """Invert afresh, to shed the rounding error of the updates."""
        S, T = self.S, self.T
        self.basis = T.rows[:, S.index]
        self.inverse = np.linalg.inv(self.basis)
        self.gamma = _solve(self.weights[S.index] * S.signs, self.basis, self.inverse, refine=True)
        self.subgradient = self.gamma @ T.rows

    def vertex(self) -> tuple[Array, Array]:
        """β and γ in the caller's units."""
        self.refactor()
        S, T, scale = self.S, self.T, self.rows.scale
        beta, gamma = np.zeros(len(scale)), np.zeros(len(scale))
        right = self.c[T.index] - self.bound * self.weights[T.index] * T.signs
        beta[S.index] = _solve(right, self.basis.T, self.inverse.T, refine=True)
        gamma[T.index] = self.gamma
        return beta / scale, gamma / scale

    def run(self, budget: Budget) -> None:
        """Pivot until the vertex is optimal, `ray` shows the dual unbounded, or the budget ends."""
        period = 1 if self.refine else REFACTOR_PERIOD
        updates = 0  # of the inverse, since it was last computed afresh
        # Far more pivots than a vertex has entries mean that rounding has led into a cycle.
        for _ in range(1000 + 100 * min(self.rows.F.shape)):
            if updates == period:
                self.refactor()
                updates = 0
            violation = self._first_violation()
            if violation is not None and budget.next_iteration() and self._pivot(violation):
                updates += 1
            elif updates:
                updates = period  # confirm the ending with a fresh inverse
            else:
                return

    def _first_violation(self) -> Violation | None:
        """Of the conditions that fail at the wanted δ, the one that fails first as δ falls."""
        S, T, w = self.S, self.T, self.weights
        signed_weights = w[T.index] * T.signs
        right = np.array([self.c[T.index] - self.bound * signed_weights, signed_weights])
        # β, and its rate of change as δ falls.
        solved = _solve(right, self.basis.T, self.inverse.T, self.refine)
        beta, beta_rate = solved
        fitted, fitted_rate = solved @ S.rows
        residual = self.c - fitted
        rounding = 0.1 * ROUNDING * np.abs(beta).sum()
        sides = np.sign(residual)
        excess = np.abs(residual) * (1 - 0.1 * ROUNDING) - self.bound * w - rounding
        excess[T.index] = 0
        breakpoints = _breakpoints(excess, w - sides * fitted_rate)
        sign_breakpoints = _breakpoints(-S.signs * beta - rounding, -S.signs * beta_rate)
        i = int(breakpoints.argmax())
        if sign_breakpoints.max(initial=0) > max(breakpoints[i], 0):
            return Violation(int(sign_breakpoints.argmax()), None, 0.0, breakpoints)
        if breakpoints[i] > 0:
            return Violation(len(T.index), i, sides[i], breakpoints)
        return None

    def _pivot(self, violation: Violation) -> bool:
        """Move γ along the edge that removes the violation. False if the edge is unbounded."""
        S, T, w = self.S, self.T, self.weights
        place, i, side = violation.place, violation.constraint, violation.side

        # The edge: `direction` is the change of γ on T, and `change` that of Mγ.
        if i is None:
            dropped = place
            unit = (S.index == S.index[place]).astype(float)
            pivot_row = _solve(unit, self.basis, self.inverse, self.refine)
            direction = -S.signs[place] * pivot_row
            largest = np.abs(direction).max(initial=0)
            change = direction @ T.rows
            change[S.index] = 0
            change[S.index[place]] = -S.signs[place]
        else:
            dropped = None
            row = self.rows.get(i, priority=violation.breakpoints)
            pivot_row = _solve(S.rows[:, i], self.basis, self.inverse, self.refine)
            direction = -side * pivot_row
            largest = np.abs(direction).max(initial=1)  # γ's new entry changes by 1
            change = direction @ T.rows + side * row
            change[S.index] = 0
        tolerance = (REFINED_PIVOT_TOLERANCE if self.refine else PIVOT_TOLERANCE) * largest

        # The ratio test, on inverse step lengths. The 1e-14 makes a tie go to the larger pivot.
        slack = np.maximum(w - np.sign(change) * self.subgradient, 0)
        can_enter = np.abs(change) > tolerance
        entering_rates = np.abs(change) * can_enter / (slack + 1e-14 * w)
        decrease = -T.signs * direction
        abs_gamma = np.maximum(T.signs * self.gamma, 0)
        can_leave = decrease > tolerance
        leaving_rates = decrease * can_leave / (abs_gamma + 1e-14 * w[T.index])
        j = int(entering_rates.argmax())
        leaving_rate = leaving_rates.max(initial=0)
        if max(entering_rates[j], leaving_rate) == 0:
            self.ray = np.zeros(len(w))
            self.ray[T.index] = direction
            if i is not None:
                self.ray[i] += side
            self.ray *= w
            return False

        self.ray = None
        if leaving_rate > entering_rates[j]:
            place = int(leaving_rates.argmax())
            step = abs_gamma[place] / decrease[place]
            self._move(step, direction, change)
            self._remove_constraint(place, pivot_row, dropped)
        else:
            step = slack[j] / abs(change[j])
            self._move(step, direction, change)
            self._add_column(j, pivot_row, dropped, schur=side * change[j])
            S.put(place, j, np.sign(change[j]), self.rows.get(j, priority=entering_rates))
        if i is not None:
            T.put(place, i, side, row)
            self.gamma[place] = step * side
        return True

    def _move(self, step: float, direction: Array, change: Array) -> None:
        self.subgradient += step * change
        self.gamma += step * direction

    def _remove_constraint(self, place: int, pivot_row: Array, dropped: int | None) -> None:
        """The constraint at `place` in T gives way to the new one, or goes with a column of S."""
        column = self.inverse[:, place] / pivot_row[place]
        self.inverse -= column[:, None] * pivot_row
        self.inverse[:, place] = column
        if dropped is not None:
            self.inverse[:, place] = self.inverse[:, -1]
            self.inverse[dropped] = self.inverse[-1]
            self.inverse = self.inverse[:-1, :-1].copy()
            self.gamma[place] = self.gamma[-1]
            self.gamma = self.gamma[:-1]
            self.S.remove(dropped)
            self.T.remove(place)

    def _add_column(self, j: int, pivot_row: Array, dropped: int | None, schur: float) -> None:
        """Column j takes the `dropped` one's place, or comes with the new constraint."""
        column = self.inverse @ self.T.rows[:, j]
        if dropped is not None:
            pivot_row = pivot_row / column[dropped]
            self.inverse -= column[:, None] * pivot_row
            self.inverse[dropped] = pivot_row
        else:
            bordered = np.append(column / schur, -1 / schur)[:, None] * np.append(pivot_row, -1)
            bordered[:-1, :-1] += self.inverse
            self.inverse = bordered
            self.gamma = np.append(self.gamma, 0.0)


def _breakpoints(excess: Array, rate: Array) -> Array:
    """How far δ must rise to remove each positive excess."""
    return excess / np.maximum(rate, 1e-100)


def _solve(right: Array, matrix: Array, inverse: Array, refine: bool) -> Array:
    """The x with x @ matrix = right; with `refine`, after two steps of iterative refinement."""
    x = right @ inverse
    if refine:
        for _ in range(2):
            x += (right - x @ matrix) @ inverse
    return x
