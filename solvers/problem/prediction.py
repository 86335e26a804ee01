"""What a problem's coefficients predict for other samples."""

from typing import Any, ClassVar

from ..arrays import Array, unaltered


class WithPrediction:
    """The part of `Problem` that turns coefficients into fitted values or labels."""

    predicts: ClassVar[bool] = True
    """Whether its coefficients predict a response, so that it can be tested on other samples."""
    classes: Array | None = None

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
        scores = unaltered("X", X) @ coef + intercept
        if self.classes is None:
            return scores
        return self.classes[(scores > 0).astype(int)]
