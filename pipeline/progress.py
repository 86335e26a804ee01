"""Telling the user how a sweep is going: on standard error, or in a notebook's cell."""

import html
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

LINE_SECONDS = 5.0
MOST_NOTES = 20


def _in_notebook() -> bool:
    ipython: Any = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")


def _time_left(seconds: float | None) -> str:
    if seconds is None:
        return ""
    if seconds < 120:
        return f"about {seconds:.0f} s left"
    if seconds < 7200:
        return f"about {seconds / 60:.0f} min left"
    return f"about {seconds / 3600:.1f} h left"


class Reporter:
    """A bar on a terminal or in a notebook, and an occasional line elsewhere."""

    def __init__(self, shown: bool, warnings: bool = True) -> None:
        self.warnings = warnings
        self.in_notebook = shown and _in_notebook()
        self.console = Console(
            stderr=not self.in_notebook,
            quiet=not shown,
            markup=False,
            highlight=False,
            force_jupyter=False,
            force_terminal=False if self.in_notebook else None,
        )
        self.notes: set[str] = set()
        self.bar: Progress | None = None
        self.cell: Any = None
        self.name, self.total, self.done, self.printed_at = "", 0, 0, 0.0

    def say(self, text: str) -> None:
        self.console.print(text, soft_wrap=True, emoji=False)

    def note(self, text: str) -> None:
        """Say something once, and stop after a screenful."""
        if text in self.notes or len(self.notes) > MOST_NOTES:
            return
        self.notes.add(text)
        if len(self.notes) <= MOST_NOTES:
            self.say(text)
        else:
            self.say("… `admmsweep status` lists the rest")

    @contextmanager
    def start(self, name: str, total: int, done: int) -> Iterator[None]:
        """Show the progress of a sweep of `total` runs, of which `done` are stored."""
        self.name, self.total, self.done = name, total, done
        self.printed_at = time.monotonic()
        if self.in_notebook:
            from IPython.display import display

            self.cell = display(self._as_output(None), raw=True, display_id=True)
        if not self.console.is_terminal:
            yield
            return
        columns = (
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            MofNCompleteColumn(),
            TextColumn("{task.fields[left]}"),
        )
        with Progress(*columns, console=self.console, transient=True) as self.bar:
            self.bar.add_task(name, total=total, completed=done, left="")
            yield

    def _line(self, seconds_left: float | None) -> str:
        parts = [f"{self.name}: {self.done}/{self.total} runs stored"]
        if self.done < self.total:
            parts.append(_time_left(seconds_left))
        return ", ".join(filter(None, parts))

    def _as_output(self, seconds_left: float | None) -> dict[str, str]:
        line = self._line(seconds_left)
        bar = f'<progress value="{self.done}" max="{self.total}"></progress>'
        return {"text/plain": line, "text/html": f"{bar} {html.escape(line)}"}

    def advance(self, count: int, seconds_left: float | None = None) -> None:
        """Called only once the runs are in the store."""
        self.done += count
        if self.cell:
            self.cell.update(self._as_output(seconds_left), raw=True)
        elif self.bar:
            self.bar.update(
                self.bar.task_ids[0], completed=self.done, left=_time_left(seconds_left)
            )
        elif count and time.monotonic() - self.printed_at > LINE_SECONDS:
            self.say(self._line(seconds_left))
            self.printed_at = time.monotonic()
