"""What the reproduction of one paper yields."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...solvers.arrays import Array
from ..plots.figures import log_axis
from ..report.page import Block
from .claims import Claim
from .verdicts import Judged


@dataclass
class Chapter:
    citation: str
    cells: list[Judged] = field(default_factory=list)
    claims: list[Claim] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    """Its tables and figures."""
    findings: list[Block] = field(default_factory=list)
    """Where it cannot be taken as printed."""


def draw_curves(
    panel: Any, curves: dict[str, tuple[Array, Array]], logs: str, title: str, ylabel: str
) -> None:
    """Traces against the iteration. `logs` holds "x" or "y" for each logarithmic axis."""
    for label, (x, y) in curves.items():
        panel.plot(x, np.where(y > 0, y, np.nan) if "y" in logs else y, label=label, lw=1.2)
    for axis in logs if any(len(x) for x, _ in curves.values()) else "":
        log_axis(panel, axis)
    panel.set(xlabel="iteration", ylabel=ylabel)
    panel.set_title(title, loc="left")
