"""A program's constraints, from the forms of quadprog, qpsolvers and OSQP to l ≤ Ax ≤ u."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..dataset import Array, DataError
from .program_names import Parts


class Form(NamedTuple):
    """lower ≤ matrix · x ≤ upper, as parts of a program. With no matrix, they bound x itself."""

    matrix: str | None
    lower: str | None
    upper: str | None


class Constraints:
    """The constraints among `arrays`, which holds each part that is not empty as a matrix."""

    def __init__(self, parts: Parts, arrays: dict[str, Any], n: int) -> None:
        self.parts, self.arrays, self.n = parts, arrays, n
        self.convention = ""
        """Whose meaning A and b were given, if the file has them."""
        forms = [
            self._form_of_a(),
            Form("G", None, "h"),
            Form("Aineq", None, "bineq"),
            Form("Aeq", "beq", "beq"),
            Form(None, "lb", "ub"),
        ]
        self.forms = [form for form in forms if any(part in arrays for part in form)]
        for form in self.forms:
            self._check_whole(form)

    def _form_of_a(self) -> Form:
        """Ax ≤ b in quadprog is Ax = b in qpsolvers, so every other name must point to one."""
        keys = self.parts.keys
        if "b" not in self.arrays:
            return Form("A", "l", "u")
        if "A" not in self.arrays:
            raise DataError(f"it has {keys['b']}, but no matrix A")
        # An empty array, too, shows whose names these are.
        quadprog = [keys[part] for part in ("P", "q") if self.parts.initial(part) in "hf"]
        qpsolvers = [keys[part] for part in ("P", "q") if keys[part] not in quadprog]
        quadprog += [keys[part] for part in ("Aeq", "beq") if part in keys]
        qpsolvers += [keys[part] for part in ("G", "h") if part in keys]
        rivals = [keys[part] for part in ("l", "u", "Aineq") if part in self.arrays]
        if rivals or (quadprog and qpsolvers):
            names = ", ".join([*quadprog, *qpsolvers, *rivals])
            raise DataError(
                f"{keys['A']} and {keys['b']} mean Ax ≤ b in quadprog and Ax = b in qpsolvers, and "
                f"the other names ({names}) fit neither. Call an inequality Aineq and bineq, or "
                "an equality Aeq and beq"
            )
        if quadprog:
            self.convention = "A and b are an inequality, as in quadprog"
            return Form("A", None, "b")
        self.convention = "A and b are an equality, as in qpsolvers (an inequality is G and h)"
        return Form("A", "b", "b")

    def _check_whole(self, form: Form) -> None:
        sides = [side for side in form[1:] if side in self.arrays]
        if form.matrix in self.arrays and not sides:
            lacking = (
                "b, nor the bounds l and u in l ≤ Ax ≤ u" if form.matrix == "A" else form.upper
            )
            raise DataError(f"it has {self._key(form.matrix)}, but no {lacking}")
        if form.matrix and form.matrix not in self.arrays:
            hint = ". Bounds on x itself are called lb and ub" if form.matrix == "A" else ""
            raise DataError(f"it has {self._key(sides[0])}, but no matrix {form.matrix}{hint}")

    def _key(self, part: str | None) -> str:
        return self.parts.keys[part or ""]

    def settle_orientation(self) -> None:
        """Transpose the matrices if their shapes call for it, where the format does not say."""
        matrices = {form.matrix: self.arrays[form.matrix] for form in self.forms if form.matrix}
        # A vector may have been stored with one dimension, which shows nothing.
        telling = [one for one in matrices.values() if 1 != one.shape[0] != one.shape[1] != 1]
        for part, matrix in matrices.items():
            if telling and telling[0].shape[1] != self.n:
                self.arrays[part] = matrix.T
            elif not telling and matrix.shape == (self.n, self.n) and (matrix != matrix.T).sum():
                raise DataError(
                    f"{self._key(part)} is square, and plain HDF5 does not say whether it was "
                    "saved by rows or by columns. Save the program as npz or as a MAT-file"
                )

    def stacked(self) -> dict[str, Any]:
        """`A`, `lower` and `upper`, of which a lone l ≤ Ax ≤ u gives only those that it has."""
        if not self.forms:
            return {}
        matrices, lowers, uppers = zip(*map(self._rows, self.forms), strict=True)
        if len(matrices) == 1:
            A = matrices[0]
        elif any(sparse.issparse(self.arrays.get(part)) for part in self._matrix_parts()):
            A = sparse.vstack([sparse.csr_array(one) for one in matrices], format="csr")
        else:
            A = np.vstack([one.toarray() if sparse.issparse(one) else one for one in matrices])
        found = {"A": A, "lower": np.concatenate(lowers), "upper": np.concatenate(uppers)}
        if self.forms == [Form("A", "l", "u")]:
            for name, part in (("lower", "l"), ("upper", "u")):
                if part not in self.arrays:
                    del found[name]
        return found if A.shape[0] else {}

    def _matrix_parts(self) -> list[str]:
        return ["P", *(form.matrix for form in self.forms if form.matrix)]

    def _rows(self, form: Form) -> tuple[Any, Array, Array]:
        if form.matrix is None:
            matrix, counted = sparse.eye_array(self.n, format="csr"), "variables"
        else:
            matrix, counted = self.arrays[form.matrix], f"rows in {self._key(form.matrix)}"
            if matrix.shape == (self.n, 1):  # a single row, which was read as a column
                matrix = matrix.T
            if matrix.shape[1] != self.n:
                raise DataError(
                    f"{self._key(form.matrix)} has shape {matrix.shape}, but it needs a column for "
                    f"each of the {self.n} variables"
                )
        count = matrix.shape[0]
        lower, upper = (
            as_vector(self._key(part), self.arrays[part], count, counted)
            if part and part in self.arrays
            else np.full(count, unbounded)
            for part, unbounded in ((form.lower, -np.inf), (form.upper, np.inf))
        )
        if form.matrix:
            return matrix, lower, upper
        for at in np.flatnonzero(lower > upper):
            raise DataError(
                f"variable {at + 1} has the lower bound {lower[at]:g}, which is above its upper "
                f"bound {upper[at]:g}"
            )
        bounded = np.flatnonzero((lower != -np.inf) | (upper != np.inf))
        return matrix[bounded], lower[bounded], upper[bounded]

    def describe(self) -> str:
        """Each constraint under the file's names, in the order of the rows."""
        described = []
        for form in self.forms:
            lower, upper = (self._key(part) if part in self.arrays else "" for part in form[1:])
            middle = f"{self._key(form.matrix)}·x" if form.matrix else "x"
            if lower == upper:
                described.append(f"{middle} = {upper}")
            else:
                described.append(" ≤ ".join(filter(None, (lower, middle, upper))))
        return ", ".join(described)


def as_vector(key: str, matrix: Any, count: int, counted: str) -> Array:
    """A row or a column with an entry for each of `count` things."""
    if matrix.shape not in ((count, 1), (1, count)):
        size = f"length {max(matrix.shape)}" if 1 in matrix.shape else f"shape {matrix.shape}"
        raise DataError(f"{key} has {size}, but the number of {counted} is {count}")
    return np.ravel(matrix.toarray() if sparse.issparse(matrix) else matrix)
