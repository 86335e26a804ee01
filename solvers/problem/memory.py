"""What a problem computes once and keeps."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from ..parts.factorisations import factorise

T = TypeVar("T")


class WithMemory:
    """The part of `Problem` that caches its splits, its optimum and its factorisations."""

    def remember(self, key: Hashable, make: Callable[[], T]) -> T:
        """Compute something once for this problem.

        The cache is not pickled, and `with_penalty` does not copy it.

        Args:
            key: the name under which the value is cached.
            make: computes the value; called without arguments, the first time only.

        Returns:
            The cached value.
        """
        memory = self.__dict__.setdefault("_memory", {})
        if key not in memory:
            memory[key] = make()
        return memory[key]

    def factorised(self, key: Hashable, make: Callable[[], T]) -> T:
        """`remember`, for work that counts in the `setup_seconds` of every run that uses it.

        Args:
            key: the name under which the value is cached.
            make: computes the value; called without arguments, the first time only.

        Returns:
            The cached value.
        """
        return self.remember(key, lambda: factorise(make)).use()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "_memory"}
