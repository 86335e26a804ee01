"""The problem and solver settings that a sweep expands into.

They are plain values that travel to workers, so this module imports nothing that plans a sweep.
"""

from dataclasses import dataclass, field
from typing import Any

from ...solvers.engine.recording import Recording
from .components import Component
from .search_range import SearchRange
from .sources import Source
from .starts import START, StartSetting


@dataclass(frozen=True)
class ProblemSetting:
    """One problem of the grid, before a repetition draws its instance."""

    place: str
    """Its block in the sweep file, such as "[[problem]] 2", for error messages."""
    model: Component
    source: Source
    source_options: dict[str, Any]
    sampling: dict[str, Any]
    preprocessing: dict[str, Any]
    model_options: dict[str, Any]
    label: str | None = None
    same_instance: bool = False
    reference: Component | None = None

    @property
    def version(self) -> str:
        """That of the model, and of the function that supplies its optimum."""
        return "+".join(one.version for one in (self.model, self.reference) if one)

    @property
    def coordinates(self) -> dict[str, Any]:
        """The parameters under which its runs are stored."""
        options = self.source_options | self.sampling | self.preprocessing | self.model_options
        if self.same_instance:
            options["same_instance"] = True
        if self.reference:
            options["reference"] = self.reference.name
        return {"model": self.model.name, "data": self.source.name, **options}


@dataclass(frozen=True)
class SolverSetting:
    """One method of the grid, with one value for each of its parameters."""

    place: str
    """Its block in the sweep file, such as "[[solver]] 1", for error messages."""
    method: Component
    settings: dict[str, Any]
    recording: Recording
    label: str | None = None
    skip_unsupported: bool = False
    start: StartSetting | None = None
    searched: dict[str, SearchRange] = field(default_factory=dict)
    """With any, it only stands for the settings that a search will try, and has no runs."""

    @property
    def version(self) -> str:
        """That of the method, and of the function or the array that it starts from."""
        return "+".join(
            filter(None, [self.method.version, self.start.version if self.start else ""])
        )

    @property
    def coordinates(self) -> dict[str, Any]:
        """The parameters under which its runs are stored. Unset ones are left out."""
        given = {name: value for name, value in self.settings.items() if value is not None}
        if self.start:
            given[START] = self.start.name
        return {"method": self.method.name, **given}
