"""Telling the user how a sweep is going, on standard error."""

import time
from types import TracebackType
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

LINE_SECONDS = 5.0
MOST_NOTES = 20


class Reporter:
    """A bar with the time left on a terminal, and an occasional line elsewhere."""

    def __init__(self, shown: bool, warnings: bool = True) -> None:
        self.warnings = warnings
        self.console = Console(stderr=True, quiet=not shown, markup=False, highlight=False)
        self.bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            MofNCompleteColumn(),
            TimeRemainingColumn(),
            TextColumn("left"),
            console=self.console,
            speed_estimate_period=600,
            transient=True,
            disable=not self.console.is_terminal,
        )
        self.notes: set[str] = set()
        self.started_at = time.monotonic()
        self.printed_at = self.started_at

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

    def start(self, name: str, total: int, done: int) -> Self:
        """Begin a sweep of `total` runs, of which `done` are stored. Use the result in `with`."""
        self.name = name
        self.total = total
        self.done = done
        self.done_at_start = done
        self.task = self.bar.add_task(name, total=total, completed=done)
        return self

    def advance(self, count: int) -> None:
        """Called only once the runs are in the store."""
        self.done += count
        self.bar.advance(self.task, count)
        now = time.monotonic()
        if self.bar.disable and count and now - self.printed_at > LINE_SECONDS:
            computed = self.done - self.done_at_start
            left = (now - self.started_at) * (self.total - self.done) / computed
            self.say(f"{self.name}: {self.done}/{self.total} runs stored, about {left:.0f} s left")
            self.printed_at = now

    def __enter__(self) -> Self:
        self.bar.start()
        return self

    def __exit__(self, kind: object, error: object, trace: TracebackType | None) -> None:
        if not self.bar.disable:
            self.bar.stop()
