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
QUIET_SECONDS = 20.0
"""After so long with no run, the progress line says so. A log repeats that ever more rarely."""


def _in_notebook() -> bool:
    ipython: Any = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def _time_left(seconds: float | None) -> str:
    return "" if seconds is None else f"about {_duration(seconds)} left"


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
        self.next_complaint = QUIET_SECONDS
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

            self.cell = display(self._as_output(""), raw=True, display_id=True)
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

    def _line(self, outlook: str) -> str:
        count = f"{self.name}: {self.done}/{self.total} runs stored"
        return f"{count}, {outlook}" if outlook and self.done < self.total else count

    def _as_output(self, outlook: str) -> dict[str, str]:
        line = self._line(outlook)
        bar = f'<progress value="{self.done}" max="{self.total}"></progress>'
        return {"text/plain": line, "text/html": f"{bar} {html.escape(line)}"}

    def _show(self, outlook: str, is_worth_a_line: bool) -> None:
        if self.cell:
            self.cell.update(self._as_output(outlook), raw=True)
        elif self.bar:
            self.bar.update(self.bar.task_ids[0], completed=self.done, left=outlook)
        elif is_worth_a_line:
            self.say(self._line(outlook))
            self.printed_at = time.monotonic()

    def advance(self, count: int, seconds_left: float | None = None) -> None:
        """Called only once the runs are in the store."""
        self.done += count
        is_due = bool(count) and time.monotonic() - self.printed_at > LINE_SECONDS
        self._show(_time_left(seconds_left), is_due)

    def waiting(self, seconds: float, tasks: int) -> None:
        """No run has arrived for so many seconds, while so many tasks are out."""
        if seconds < QUIET_SECONDS:
            self.next_complaint = QUIET_SECONDS
        elif seconds >= self.next_complaint:
            out = f"{tasks} {'task is' if tasks == 1 else 'tasks are'} out"
            self._show(f"nothing has arrived for {_duration(seconds)}; {out}", True)
            self.next_complaint = seconds + 1 if self.cell or self.bar else 2 * seconds
