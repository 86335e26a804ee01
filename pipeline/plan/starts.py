"""The solver key `start`: "random", a function of the problem and a generator, or an array."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import SweepError
from .components import Component, find
from .shipping import ship

START = "start"


@dataclass(frozen=True)
class StartSetting:
    """It is stored under its name. An array is named after its content."""

    name: str
    component: Component | None = None

    @property
    def version(self) -> str:
        return self.component.version if self.component else ""

    def load(self) -> Any:
        return self.component.load() if self.component else self.name


def find_start(given: Any, folder: Path) -> StartSetting:
    if isinstance(given, np.ndarray):
        shipped = ship(np.array(given, order="C", subok=True))
        name = f"array {shipped.version[:8]}"
        return StartSetting(name, Component(START, name, shipped))
    if callable(given) or (isinstance(given, str) and ".py" in given):
        component = find(START, given, folder)
        return StartSetting(component.name, component)
    if given != "random":
        raise SweepError(
            'start must be "random", a function of (problem, rng) or a NumPy array, not '
            f"{given!r:.40}. A list is an axis of several starts"
        )
    return StartSetting(given)
