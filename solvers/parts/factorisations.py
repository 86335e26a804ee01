"""Work that is done once and shared, and the account that charges it to every run that uses it."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any, Generic, NamedTuple, TypeVar

T = TypeVar("T")


@dataclass
class Account:
    """The factorisations that a batch has used, whoever computed them, and its cautions."""

    costs: dict[object, float] = field(default_factory=dict)
    spent: float = 0.0
    """The seconds that are not iterating: of those not found ready, and of `untimed` work."""
    setting_up: Callable[[], AbstractContextManager[Any]] = nullcontext
    """Such work is done inside this, so that it is not taken for a step that hangs."""
    cautions: list[str] = field(default_factory=list)
    """Reasons to doubt the numbers, such as an inner solve that fell short, each noted once."""

    @property
    def seconds(self) -> float:
        return sum(self.costs.values())


class _Active(threading.local):
    account: Account | None = None
    turns: Any = None
    """While the run is interleaved with others, what shares their products."""


active = _Active()


def caution(text: str) -> None:
    """Note a reason to doubt the numbers in the active account, or warn if there is none."""
    account = active.account
    if account is None:
        warnings.warn(text, RuntimeWarning, stacklevel=2)
    elif text not in account.cautions:
        account.cautions.append(text)


@contextmanager
def charged_to(account: Account) -> Iterator[None]:
    """Note in the account every factorisation and caution that this thread meets meanwhile.

    An account that was active before gets the cautions too.
    """
    outer, active.account = active.account, account
    try:
        yield
    finally:
        active.account = outer
        if outer is not None:
            for text in account.cautions:
                caution(text)


@contextmanager
def unshared() -> Iterator[None]:
    """Meanwhile an interleaved run makes its own products, and so keeps its turn."""
    turns, active.turns = active.turns, None
    try:
        yield
    finally:
        active.turns = turns


@contextmanager
def untimed() -> Iterator[None]:
    """Keep the time of this work, such as compiling, out of the run's seconds."""
    account = active.account or Account()
    before, began = account.spent, perf_counter()
    try:
        with account.setting_up(), unshared():
            yield
    finally:
        account.spent = before + perf_counter() - began


class Factorised(NamedTuple, Generic[T]):
    """A value with the time that it took, and the times of those that it was made from."""

    value: T
    costs: dict[object, float]
    cautions: tuple[str, ...] = ()
    """Those that its making raised. They hold for every run that uses it."""

    def use(self) -> T:
        for text in self.cautions:
            caution(text)
        if active.account is not None:
            active.account.costs.update(self.costs)
        return self.value


def factorise(make: Callable[[], T]) -> Factorised[T]:
    """Compute and time something. The caller caches it, and calls `use` for the value."""
    inner, began = Account(), perf_counter()
    with untimed(), charged_to(inner):
        value = make()
    seconds = perf_counter() - began
    costs = inner.costs | {object(): seconds - inner.spent}
    return Factorised(value, costs, tuple(inner.cautions))


class factorisation(Generic[T]):
    """A cached property whose time is charged to every run that reads it."""

    def __init__(self, make: Callable[[Any], T]) -> None:
        self.make = make
        self.name = make.__name__
        self.__doc__ = make.__doc__

    def __get__(self, instance: Any, owner: Any = None) -> T:
        if instance is None:
            return self  # type: ignore[return-value]
        if self.name not in vars(instance):
            vars(instance)[self.name] = factorise(lambda: self.make(instance))
        return vars(instance)[self.name].use()

    def __set__(self, instance: Any, value: T) -> None:
        vars(instance)[self.name] = Factorised(value, {})
