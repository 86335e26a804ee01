"""Finding the line at which a user's code stands, just before it is killed as hung."""

import math
import sys
import sysconfig
import threading
import time
import traceback
from collections.abc import Callable
from pathlib import Path

from ...solvers.own_loop import place_in

NOTICE_SECONDS = 0.5
_NOT_THE_USERS = (
    str(Path(__file__).parents[2] / "solvers"),
    str(Path(__file__).parents[1]),
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
    "<frozen ",
    "<string>",
)


class Watchdog(threading.Thread):
    """Watches the thread that makes it. It cannot report while that thread holds the GIL."""

    def __init__(self, report: Callable[[str], None]) -> None:
        super().__init__(daemon=True)
        self.report, self.watched = report, threading.get_ident()
        self.deadline = math.inf

    def allow(self, seconds: float) -> None:
        self.deadline = time.monotonic() + seconds
        if seconds < math.inf and self.ident is None:
            self.start()

    def run(self) -> None:
        while True:
            time.sleep(NOTICE_SECONDS / 2)
            if time.monotonic() > self.deadline - NOTICE_SECONDS:
                self.deadline = math.inf
                self.report(self._place())

    def _place(self) -> str:
        for frame, line in traceback.walk_stack(sys._current_frames()[self.watched]):
            code = frame.f_code
            is_installed = "site-packages" in Path(code.co_filename).parts
            if not is_installed and not code.co_filename.startswith(_NOT_THE_USERS):
                return f"in {code.co_name}, {place_in(code, line)}"
        return ""
