"""How a user wants a figure to look."""

from dataclasses import dataclass

from ...solvers import InputError, Parameter
from ..errors import StoreError

_SCALE = Parameter(kind=str, choices=("linear", "log"))
_CHECKS = {
    "settings": Parameter(kind=str, choices=("best", "all")),
    "xscale": _SCALE,
    "yscale": _SCALE,
    "width": Parameter(least=2, below=100),
}


@dataclass(frozen=True)
class Options:
    """As the arguments of `Store.plot`."""

    settings: str | None = None
    xscale: str | None = None
    yscale: str | None = None
    share: bool = True
    width: float | None = None
    caption: bool = True
    math: bool = False

    def __post_init__(self) -> None:
        try:
            for name, parameter in _CHECKS.items():
                parameter.check(name, getattr(self, name))
        except InputError as error:
            raise StoreError(str(error)) from None


DEFAULTS = Options()
