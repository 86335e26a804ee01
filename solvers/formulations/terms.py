"""The ways to cut f(x) + g(x) + Σhᵢ(Lᵢx) into two blocks.

In each, the constraint reads y = Ax or Bx = y with the Lᵢ first, so that the first entries of −γ
are subgradients of the hᵢ.
"""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from ..parts.functions import (
    Function,
    LeastSquares,
    Separable,
    Zero,
    is_least_squares,
    outer_and_operator,
)
from ..parts.imaging import Mask
from ..parts.operators import Identity, Operator, Product, Scaled, Stacked
from ..parts.wrappers import Stretched
from .base import Term
from .split import Form, Split, consensus_split


def stack(terms: Sequence[Term]) -> Term:
    """One term that is their sum."""
    functions, operators = zip(*terms)
    if len(terms) == 1:
        return terms[0]
    return Separable(functions, [one.shape[0] for one in operators]), reduce(Stacked, operators)


def split_of_terms(
    f: Function | None, g: Function | None, terms: Sequence[Term], size: int, form: Form
) -> Split | None:
    """The split of this form, if there is one. Where g has a block, that is the answer."""
    identity, f_or_zero, g_or_zero = Identity(size), f or Zero(), g or Zero()
    outer, X = _peeled(f_or_zero, size)
    curvature = outer.lipschitz * X.gram_norm or 1.0
    if not terms and form in ("consensus", "loss-first"):
        return consensus_split(g_or_zero, f_or_zero, size, curvature / 4, form)
    with_g = [*terms, (g_or_zero, identity)] if g or not terms else [*terms]

    def cut(f1: Function, parts: Sequence[Term], loss: Function | None = None) -> Split:
        h, A = stack(parts)
        rows, rho = A.shape[0], curvature / stack(terms or with_g)[1].gram_norm
        return Split(f1, h, A, Identity(rows, -1), np.zeros(rows), loss, rho)

    def among_terms() -> Term:
        """f, with an operator as large as the others."""
        factor = float(np.sqrt(stack(terms or with_g)[1].gram_norm / X.gram_norm))
        return Stretched(outer, factor), Scaled(X, factor)

    if form == "linear" or (form == "stacked" and f is None):
        return cut(g_or_zero, terms or [(Zero(), identity)], f)
    if form == "stacked" and outer.proximal:
        return cut(g_or_zero, [*terms, among_terms()])
    if form == "smooth":
        h, B = stack(with_g)
        split = Split(h, f_or_zero, Identity(B.shape[0], -1), B, np.zeros(B.shape[0]))
        split.read = (lambda x, y: x[:, -size:]) if g else (lambda x, y: y)
        split.lift = lambda solution: (B(solution), solution)
        return split
    if form != "consensus":
        return None
    if f is None or (is_least_squares(f) and X is f.X):
        split = cut(f_or_zero, with_g)
    elif outer.proximal:
        split = cut(Zero(), [*terms, among_terms(), *with_g[len(terms) :]])
    else:
        return None
    if g:
        split.read = lambda x, y: y[:, -size:]
    return split


def _peeled(f: Function, size: int) -> tuple[Function, Operator]:
    """f as outer(Xx). A mask goes into `outer`, since it would spoil the Fourier transform."""
    if is_least_squares(f):
        if isinstance(f.X, Mask):
            return f, Identity(f.X.input_shape)
        if isinstance(f.X, Product) and isinstance(f.X.left, Mask):
            return LeastSquares(f.X.left, f.y), f.X.right
    return outer_and_operator(f, size)


def with_finite_sum(split_in: Callable[[Form], Split | None]) -> Split | None:
    """A problem as loss(x) + f₁(x) + f₂(Ax), with a finite sum as the loss, if it is one."""
    split = split_in("linear")
    if split is None or split.loss is None:
        both = split_in("consensus")
        if both is None or not both.consensus:
            return None
        split = Split(Zero(), both.f1, both.A, both.B, both.b, both.f2, both.rho)
        split.read, split.form = lambda x, y: both.read(y, x), "loss-first"
    has_maps = split.f1.proximal and split.f2.proximal and split.explicit and not split.b.any()
    return split if has_maps and split.loss and split.loss.samples else None
