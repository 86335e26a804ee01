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
        self.said: set[str] = set()
        self.began = self.printed = time.monotonic()

    def say(self, text: str) -> None:
        self.console.print(text, soft_wrap=True, emoji=False)

    def note(self, text: str) -> None:
        """Say something once, and stop after a screenful."""
        if text not in self.said and len(self.said) <= MOST_NOTES:
            self.said.add(text)
            self.say(
                text if len(self.said) <= MOST_NOTES else "… `admmsweep status` lists the rest"
            )

    def start(self, name: str, total: int, done: int) -> Self:
        self.name, self.total, self.done, self.first = name, total, done, done
        self.task = self.bar.add_task(name, total=total, completed=done)
        return self

    def advance(self, count: int) -> None:
        """Called only once the runs are in the store."""
        self.done += count
        self.bar.advance(self.task, count)
        now = time.monotonic()
        if self.bar.disable and count and now - self.printed > LINE_SECONDS:
            left = (now - self.began) * (self.total - self.done) / (self.done - self.first)
            self.say(f"{self.name}: {self.done}/{self.total} runs stored, about {left:.0f} s left")
            self.printed = now

    def __enter__(self) -> Self:
        self.bar.start()
        return self

    def __exit__(self, kind: object, error: object, trace: TracebackType | None) -> None:
        if not self.bar.disable:
            self.bar.stop()
