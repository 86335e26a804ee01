"""Why a step is not compiled, in words that point at the right line."""

import traceback
from pathlib import Path
from typing import NamedTuple

from ..watching.bytecode import is_core_file, is_our_file
from ..watching.reach import LIBRARIES, Site
from .tape import Untraceable


class Obstacle(NamedTuple):
    """A reason, and the line that it is about."""

    reason: str
    site: Site = Site()
    is_fault: bool = False

    def __str__(self) -> str:
        if not self.site.file:
            return self.reason
        has_no_file = self.site.file.startswith("<") or "ipykernel_" in self.site.file
        place = "your cell or script" if has_no_file else Path(self.site.file).name
        return f"at line {self.site.line} of {place}, {self.reason}"

    @property
    def is_in_our_step(self) -> bool:
        """Whether it is a line of a built-in method, which a user cannot write another way."""
        return bool(self.site.file) and is_our_file(self.site.file)


def fault(what: str) -> Obstacle:
    """An error that is ours, which no line of the step is blamed for."""
    reason = f"admmsweep's compiler failed, through no fault of the step ({what})"
    return Obstacle(reason, is_fault=True)


def obstacle_of(error: BaseException) -> Obstacle:
    """The reason for an error in tracing, at the last line of the step's code that led to it."""
    site, innermost = Site(), ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        if str(frame.f_globals.get("__name__")).partition(".")[0] not in LIBRARIES:
            innermost = frame.f_code.co_filename
            is_deeper_in_ours = is_our_file(innermost) and site.file and not is_our_file(site.file)
            if not is_core_file(innermost) and not is_deeper_in_ours:
                site = Site(innermost, line)
    if isinstance(error, Untraceable):
        return Obstacle(str(error), site)
    what = f"{type(error).__name__}: {error}"
    if is_our_file(innermost):
        return fault(what)
    return Obstacle(f"it cannot be traced ({what}). Use plain NumPy functions", site)
