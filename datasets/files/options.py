"""What a user can say about a file."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class FileOptions:
    """The keywords of `read_file`, which are also keys of a sweep file's problem."""

    target: str | None = None
    """The response's column, row or variable. Columns with no names are numbered from 1."""
    target_file: str | None = None
    features_in_rows: bool | None = None
    drop: str | None = None
    """Names to leave out, with commas between them."""
    keep: str | None = None
    """Names that are features, though they look like an index."""
    variable: str | None = None
    """The matrix, in a file that holds several; or the sheet of a workbook."""
    A: str | None = None
    b: str | None = None
    header: bool | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    as_matrix: bool = False
    """Whether it is a plain matrix. In a sweep the model decides that, so this is no key."""
