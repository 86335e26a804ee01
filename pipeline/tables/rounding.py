"""Numbers as a table shows them."""

import math

import pandas as pd


def number(value: float, digits: int = 5) -> str:
    """A number to so many significant digits. A larger one is written out in full, up to 1e9.

    Example:
        >>> number(3.14159265), number(1234567.8), number(float("nan"))
        ('3.1416', '1234568', '–')
    """
    if pd.isna(value):
        return "–"
    if 10**digits <= abs(value) + 0.5 < 1e9:
        return f"{value:.0f}"
    return f"{value:.{digits}g}"


def mean_and_sd(mean: float, sd: float) -> str:
    """A mean with the digits that its standard deviation makes meaningful, and one more.

    Example:
        >>> mean_and_sd(3.14159265, 0.25)
        '3.142 ± 0.25'
    """
    if pd.isna(sd):
        return number(mean)
    if sd == 0 or mean == 0:
        return f"{number(mean)} ± {number(sd, 2)}"
    digits = math.floor(math.log10(abs(mean))) - math.floor(math.log10(sd)) + 3
    digits = min(max(digits, 2), 6)
    return f"{number(mean, digits)} ± {number(sd, 2)}"
