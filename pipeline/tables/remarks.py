"""A table's caveats in words: marks for its rows, and notes for it or for a figure of it."""

from typing import NamedTuple

import pandas as pd

from ..store.format import plain_name
from .caveats import AGAINST_OPTIMUM, FAR

TEXTS = {
    "far": (
        f"runs converged over {FAR:.0%} from the optimum or from feasibility. "
        'Lower tol, leave stop unset, or set stop = "gap".'
    ),
    "below": (
        "runs lie below the reference. Either they violate the constraints, or the reference is "
        "not the optimum."
    ),
    "unconfirmed": (
        "runs were stored by release 0.1.0, whose default rule can pass far from the optimum. Run "
        "their sweep again to replace them."
    ),
    "supplied": "the optimum is the one that the sweep's reference supplied, and is not proved.",
    "stationary": "runs came to rest, which claims nothing about the optimum.",
    "uncertified": "the reference is where a general method stopped, and not a proved optimum.",
    "unverified": "the store does not say whether the reference is a proved optimum.",
    "plug-in": (
        "a plug-in is raced under the residual rule, which reads the method's inertia attribute "
        'and depends on units. Set stop = "gap" to hold all methods to one standard.'
    ),
    "compiled": (
        "seconds of compiled code stand beside those of plain NumPy. Set tuned = false to compare "
        "the methods alone."
    ),
    "unrecorded": "the store does not say whether these seconds are of compiled code.",
}
BELOW_BY_VIOLATION = "runs lie below the certified optimum, as they violate the constraints."
SHARED_SECONDS = 'Seconds are shares of a batch. Set timing = "solo" to compare them.'
MIXED_SECONDS = (
    'Some seconds are shares of a batch, and others are solo. Set timing = "solo" to compare them.'
)


class Remark(NamedTuple):
    """A caveat, and the rows that it is about."""

    label: str
    rows: pd.Series
    text: str

    @property
    def note(self) -> str:
        """The line under a table whose rows carry the label."""
        return f"{self.label}: {self.text}"


def remark_texts(is_below_by_violation: bool) -> dict[str, str]:
    """By label. If every run that lies below a certified optimum is infeasible, that is said."""
    return TEXTS | {"below": BELOW_BY_VIOLATION} if is_below_by_violation else TEXTS


def measured_columns(table: pd.DataFrame) -> pd.DataFrame:
    """A table without its parameters, so that every other column can have its plain name."""
    return table.loc[:, "runs":].rename(columns=plain_name)


def successes(table: pd.DataFrame) -> pd.Series:
    """For each row of a table of averages, how many runs converged or came to rest."""
    cells = measured_columns(table)
    return cells["converged"] + cells.get("stationary", 0)


def remarks(table: pd.DataFrame) -> list[Remark]:
    """What must be said about these rows of a table of averages."""
    cells = measured_columns(table)
    averaged = cells["runs"] > 0
    marked = {}
    for label, column in (
        ("far", "far_from_optimum"),
        ("below", "below_reference"),
        ("unconfirmed", "unconfirmed"),
        ("plug-in", "residual_plug_in"),
        ("supplied", "optimum_supplied"),
        ("stationary", "stationary"),
    ):
        if column in cells:
            marked[label] = cells[column] > 0
    if "optimum_certified" in cells:
        has_reference = cells.filter(AGAINST_OPTIMUM).notna().any(axis=1)
        marked["uncertified"] = (cells["optimum_certified"] < 1) & (
            cells.get("optimum_supplied", 0) == 0
        )
        marked["unverified"] = has_reference & cells["optimum_certified"].isna()
    if "seconds_compiled" in cells:
        compiled = cells["seconds_compiled"]
        unknown = averaged & compiled.isna() & (cells.get("outside_solver", 0) == 0)
        if (compiled < 1).any():
            marked["compiled"] = compiled > 0
        if averaged.sum() > 1:
            marked["unrecorded"] = unknown
    explained = cells.get("below_by_violation")
    texts = remark_texts(explained is not None and explained.equals(cells["below_reference"]))
    return [Remark(label, rows, texts[label]) for label, rows in marked.items() if rows.any()]


def caption_notes(table: pd.DataFrame) -> list[str]:
    """The remarks as sentences, for a figure or a summary that does not mark single cells."""
    notes = [f"For some settings, {remark.text}" for remark in remarks(table)]
    cells = measured_columns(table)
    if "seconds_shared" in cells:
        shared = cells["seconds_shared"][cells["runs"] > 0]
        if shared.any():
            notes.append(SHARED_SECONDS if shared.all() else MIXED_SECONDS)
    return notes
