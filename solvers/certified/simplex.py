"""min ‖β‖₁ subject to ‖Mβ − c‖∞ ≤ δ, with M = FᵀF, by a dual simplex method.

The dual is max cᵀγ − δ‖γ‖₁ subject to ‖Mγ‖∞ ≤ 1. A vertex pairs a support S of β with an equally
large support T of γ, the tight constraints, and only the square M[T, S] is ever inverted. γ stays
feasible as the δ of the vertex falls from ‖c‖∞, where β = 0, to the one asked for.
Everything is scaled to give M a unit diagonal.
"""

import numpy as np

from ..arrays import Array
from ..parts.operators import Operator, is_dense, to_dense
from .budget import ROUNDING, Budget

REFRESH_PIVOTS = 100
PREFETCH = 24
LEAST_PIVOTS = (1e-10, 1e-13)


class Rows:
    """Rows of the scaled M. With a dense F a batch costs far less, so some are guessed."""

    def __init__(self, F: Operator) -> None:
        self.F, self.scale = F, np.where(F.column_norms > 0, F.column_norms, 1.0)
        self.spare: dict[int, Array] = {}

    def compute(self, index: Array) -> Array:
        return (
            self.F.adjoint(to_dense(self.F.columns(index)).T / self.scale[index, None]) / self.scale
        )

    def get(self, j: int, promise: Array) -> Array:
        if j not in self.spare:
            if len(self.spare) > (2 * self.F.shape[0] if is_dense(self.F) else 0):
                self.spare.clear()
            promise = promise.copy()
            promise[list(self.spare)] = -np.inf
            count = min(PREFETCH if is_dense(self.F) else 1, len(promise))
            index = np.union1d(np.argpartition(promise, -count)[-count:][1:], [j])
            self.spare.update(zip(index.tolist(), self.compute(index)))
        return self.spare[j]


class Side:
    """S or T: its members, their signs, and their rows of M."""

    def __init__(self, index: Array, signs: Array, rows: Array) -> None:
        self.index, self.signs, self._rows = index, signs, rows

    @property
    def rows(self) -> Array:
        return self._rows[: len(self.index)]

    def put(self, place: int, j: int, sign: float, row: Array) -> None:
        if place == len(self.index):
            self.index, self.signs = np.append(self.index, j), np.append(self.signs, sign)
            if place == len(self._rows):
                self._rows = np.concatenate([self._rows, np.empty((place // 2 + 8, len(row)))])
        self.index[place], self.signs[place], self._rows[place] = j, sign, row

    def remove(self, place: int) -> None:
        """The last member takes its place."""
        self.put(place, self.index[-1], self.signs[-1], self.rows[-1])
        self.index, self.signs = self.index[:-1], self.signs[:-1]


class Simplex:
    def __init__(
        self, rows: Rows, c: Array, bound: float, beta: Array, gamma: Array, careful: bool
    ) -> None:
        """Starts at the vertex of β and γ, which must be optimal for some δ; both may be zero.

        A `careful` run inverts afresh at every pivot, and refines every solve.
        """
        self.careful = careful
        self.rows, self.c, self.weights, self.bound = rows, c / rows.scale, 1 / rows.scale, bound
        self.S, self.T = (
            Side(index := np.flatnonzero(v), np.sign(v[index]), rows.compute(index))
            for v in (beta, gamma)
        )
        self.ray: Array | None = None
        self.refresh()

    def refresh(self) -> None:
        """Invert afresh, to shed the rounding error of the updates."""
        S, T = self.S, self.T
        self.square = T.rows[:, S.index]
        self.inverse = np.linalg.inv(self.square)
        self.gamma = _solve(self.weights[S.index] * S.signs, self.square, self.inverse, True)
        self.pull = self.gamma @ T.rows

    def vertex(self) -> tuple[Array, Array]:
        """β and γ in the caller's units."""
        self.refresh()
        S, T, scale = self.S, self.T, self.rows.scale
        beta, gamma = np.zeros(len(scale)), np.zeros(len(scale))
        right = self.c[T.index] - self.bound * self.weights[T.index] * T.signs
        beta[S.index], gamma[T.index] = (
            _solve(right, self.square.T, self.inverse.T, True),
            self.gamma,
        )
        return beta / scale, gamma / scale

    def run(self, budget: Budget) -> None:
        """Pivot until the vertex is optimal, `ray` shows the dual unbounded, or the budget ends."""
        since, period = 0, 1 if self.careful else REFRESH_PIVOTS
        # Far more pivots than a vertex has entries mean that rounding has led into a cycle.
        for _ in range(1000 + 100 * min(self.rows.F.shape)):
            if since == period:
                self.refresh()
                since = 0
            place, j, sign, levels = self._first_to_break()
            if place >= 0 and budget.spend() and self._pivot(place, j, sign, levels):
                since += 1
            elif since:
                since = period  # an ending is believed only from a fresh inverse
            else:
                return

    def _first_to_break(self) -> tuple[int, int, float, Array]:
        """Of the conditions that fail at the wanted δ, the one that fails first as δ falls.

        That is the sign of β at a place in S, with j = −1; or constraint j on the side `sign`,
        at the place after T's last; or nothing, at place −1.
        """
        S, T, w = self.S, self.T, self.weights
        lean = w[T.index] * T.signs
        right = np.array([self.c[T.index] - self.bound * lean, lean])
        beta, dbeta = both = _solve(right, self.square.T, self.inverse.T, self.careful)
        fitted, dfitted = both @ S.rows
        residual, noise = self.c - fitted, 0.1 * ROUNDING * np.abs(beta).sum()
        sides = np.sign(residual)
        excess = np.abs(residual) * (1 - 0.1 * ROUNDING) - self.bound * w - noise
        excess[T.index] = 0
        levels = _over(excess, w - sides * dfitted)
        flips = _over(-S.signs * beta - noise, -S.signs * dbeta)
        j = int(levels.argmax())
        if flips.max(initial=0) > max(levels[j], 0):
            return int(flips.argmax()), -1, 0.0, levels
        return len(T.index) if levels[j] > 0 else -1, j, sides[j], levels

    def _pivot(self, place: int, i: int, sign: float, levels: Array) -> bool:
        """Move γ along the edge that mends the broken condition. False if the edge never ends."""
        S, T, w = self.S, self.T, self.weights
        if i < 0:
            line = _solve(
                1.0 * (S.index == S.index[place]), self.square, self.inverse, self.careful
            )
            direction = -S.signs[place] * line
            change = direction @ T.rows
        else:
            row, line = (
                self.rows.get(i, levels),
                _solve(S.rows[:, i], self.square, self.inverse, self.careful),
            )
            direction = -sign * line
            change = direction @ T.rows + sign * row
        least = LEAST_PIVOTS[self.careful] * np.abs(direction).max(initial=i >= 0)
        change[S.index] = 0
        if i < 0:
            change[S.index[place]] = -S.signs[place]
        # Rates are inverse step lengths. A little slack makes a tie go to the larger pivot.
        room = np.maximum(w - np.sign(change) * self.pull, 0)
        entering = np.abs(change) * (np.abs(change) > least) / (room + 1e-14 * w)
        falling = -T.signs * direction
        left = np.maximum(T.signs * self.gamma, 0)
        leaving = falling * (falling > least) / (left + 1e-14 * w[T.index])
        j, fastest = int(entering.argmax()), leaving.max(initial=0)
        if max(entering[j], fastest) == 0:
            self.ray = np.zeros(len(w))
            self.ray[T.index] = direction
            self.ray[i] += sign
            self.ray *= w
            return False
        self.ray, q = None, int(leaving.argmax()) if fastest > entering[j] else -1
        step = left[q] / falling[q] if q >= 0 else room[j] / abs(change[j])
        self.pull += step * change
        self.gamma += step * direction
        if q >= 0:
            self._lose_constraint(q, line, place if i < 0 else -1)
        else:
            self._gain_column(j, line, place if i < 0 else -1, sign * change[j])
            S.put(place, j, np.sign(change[j]), self.rows.get(j, entering))
        if i >= 0:
            T.put(at := q if q >= 0 else place, i, sign, row)
            self.gamma[at] = step * sign
        return True

    def _lose_constraint(self, q: int, line: Array, dropped: int) -> None:
        """Constraint q gives its place to the new one, or goes with the `dropped` column."""
        column = self.inverse[:, q] / line[q]
        self.inverse -= column[:, None] * line
        self.inverse[:, q] = column
        if dropped >= 0:
            self.inverse[:, q], self.gamma[q] = self.inverse[:, -1], self.gamma[-1]
            self.inverse[dropped] = self.inverse[-1]
            self.inverse, self.gamma = self.inverse[:-1, :-1].copy(), self.gamma[:-1]
            self.S.remove(dropped)
            self.T.remove(q)

    def _gain_column(self, j: int, line: Array, dropped: int, schur: float) -> None:
        """Column j takes the `dropped` one's place, or comes with the new constraint."""
        column = self.inverse @ self.T.rows[:, j]
        if dropped >= 0:
            line = line / column[dropped]
            self.inverse -= column[:, None] * line
            self.inverse[dropped] = line
        else:
            grown = np.append(column / schur, -1 / schur)[:, None] * np.append(line, -1)
            grown[:-1, :-1] += self.inverse
            self.inverse, self.gamma = grown, np.append(self.gamma, 0.0)


def _over(excess: Array, rate: Array) -> Array:
    """How far δ must rise to remove each positive excess."""
    return excess / np.maximum(rate, 1e-100)


def _solve(right: Array, matrix: Array, inverse: Array, refined: bool) -> Array:
    """The x with x @ matrix = right."""
    x = right @ inverse
    for _ in range(2 * refined):
        x += (right - x @ matrix) @ inverse
    return x
