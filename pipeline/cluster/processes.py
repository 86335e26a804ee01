"""Child processes that do the work, so that a run can crash, hang or swell without harm."""

import pickle
import queue
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from enum import Enum, auto
from typing import Any

from ...datasets import Dataset
from .keeping import KeptProcess

POLL_SECONDS = 0.1


class Reply(Enum):
    STARTED = auto()
    """With the rows of the job that it has turned to."""
    DEADLINE = auto()
    """With the seconds after which that job counts as hung."""
    PLACE = auto()
    """With the line at which a job stands that is about to count as hung."""
    RECORDS = auto()
    DONE = auto()
    """With the result of the request."""
    NOTHING = auto()
    """There has been none for a moment."""


class ProcessDied(Exception):
    """The message says how."""


class ChildProcess(KeptProcess):
    """It is killed when it is given back before it has finished its request."""

    def __init__(self, threads: int) -> None:
        super().__init__(f"{__package__}.child", threads, ends_with_parent=True)
        self.threads = threads
        self.replies: queue.SimpleQueue[tuple[Reply, Any] | None] = queue.SimpleQueue()
        self.input_names: list[str] = []
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self) -> None:
        with suppress(Exception), self.process.stdout as stream:
            self.skip_preamble()
            while True:
                self.replies.put(pickle.load(stream))
        self.replies.put(None)

    def ask(
        self,
        function: Callable[..., Any] | None,
        arguments: Any,
        inputs: Mapping[str, Any],
        memory_limit: float,
    ) -> Iterator[tuple[Reply, Any]]:
        """Have it call a function, or with None run jobs, and yield its replies up to `DONE`.

        A data set's name must stand for its content, as it is not sent twice in a row.
        """
        known = [name for name in self.input_names if isinstance(inputs.get(name), Dataset)]
        new = {name: value for name, value in inputs.items() if name not in known}
        self.input_names = list(inputs)
        self.is_reusable = False
        with suppress(OSError):  # its death shows below
            request = (function, self.threads, arguments, self.input_names, new)
            pickle.dump(request, self.process.stdin)
            self.process.stdin.flush()
        measured_at = time.monotonic()
        while not self.is_reusable:
            try:
                reply = self.replies.get(timeout=POLL_SECONDS)
            except queue.Empty:
                reply = (Reply.NOTHING, None)
            if reply is None:
                self.close()
                raise ProcessDied(f"it crashed, with the exit status {self.process.returncode}")
            if time.monotonic() - measured_at > POLL_SECONDS:
                measured_at = time.monotonic()
                if sum(self.memories()) > memory_limit:
                    raise ProcessDied(f"it ran out of memory, at {memory_limit / 1e9:.3g} GB")
            self.is_reusable = reply[0] == Reply.DONE
            yield reply
