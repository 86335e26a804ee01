"""The kinds of value that can be seen into, and how their contents are read and written."""

import sys
from abc import ABC
from collections import deque
from enum import Enum
from types import (
    BuiltinFunctionType,
    MemberDescriptorType,
    MethodDescriptorType,
    SimpleNamespace,
    WrapperDescriptorType,
)
from typing import Any, Generic
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ..formulations.base import Formulation
from ..parts.functions import Function
from ..parts.operators import Operator
from ..problem import Problem
from .bytecode import is_core_file

PARTS = (Function, Operator, Formulation, Problem, LinearOperator, sparse.sparray, sparse.spmatrix)
"""The things that a problem is made of. Their code is run by ours, and they fill caches."""
_CONSTANTS = {type(None), bool, int, float, complex, str, bytes, range, slice, type(...)}
_MACHINE_CODE = (BuiltinFunctionType, MethodDescriptorType, WrapperDescriptorType)
_known: WeakKeyDictionary[type, bool] = WeakKeyDictionary()
_transparent: WeakKeyDictionary[type, bool] = WeakKeyDictionary()


def is_constant(value: Any) -> bool:
    return type(value) in _CONSTANTS or isinstance(value, np.generic | np.dtype | Enum)


def is_named_tuple(value: Any) -> bool:
    return isinstance(value, tuple) and hasattr(value, "_fields")


def is_container(value: Any) -> bool:
    return type(value) in (list, tuple, dict, deque) or is_named_tuple(value)


def is_known_class(cls: type) -> bool:
    """Whether its members need no look: it is the core's, SciPy's for matrices, or a bare base."""
    if cls not in _known:
        module = str(cls.__module__)
        file = getattr(sys.modules.get(module), "__file__", None) or ""
        is_scipys = module.startswith(("scipy.sparse._", "scipy.sparse.linalg._interface"))
        is_bare = cls in (object, tuple, SimpleNamespace, Generic, ABC)
        _known[cls] = is_bare or is_scipys or is_core_file(file)
    return _known[cls]


def is_transparent_class(cls: type) -> bool:
    """Whether all that its instances hold is in their attributes, and all its code is Python."""
    if cls not in _transparent:
        _transparent[cls] = not any(
            isinstance(member, _MACHINE_CODE)
            for base in cls.__mro__
            if not is_known_class(base)
            for member in vars(base).values()
        )
    return _transparent[cls]


def attributes_of(owner: Any) -> dict[str, Any]:
    """An object's own attributes, whether in its `__dict__` or in slots, as a new dict."""
    found = dict(getattr(owner, "__dict__", {}))
    for base in type(owner).__mro__:
        if vars(base).get("__slots__"):
            for name, slot in vars(base).items():
                if isinstance(slot, MemberDescriptorType) and hasattr(owner, name):
                    found[name] = slot.__get__(owner)
    return found


def contents(holder: Any) -> dict[Any, Any]:
    """The items of a container or the attributes of anything else, by key, as a new dict."""
    if isinstance(holder, dict):
        return dict(holder)
    if isinstance(holder, list | tuple | deque):
        return dict(enumerate(holder))
    if isinstance(holder, set):
        return dict.fromkeys(holder)
    return attributes_of(holder)


def put(holder: Any, key: Any, value: Any) -> None:
    """Set an item or an attribute, without running any code of the holder's."""
    if isinstance(holder, dict | list | deque):
        holder[key] = value
    elif isinstance(holder, type):
        type.__setattr__(holder, key, value)
    elif isinstance(getattr(type(holder), key, None), MemberDescriptorType):
        object.__setattr__(holder, key, value)
    else:
        vars(holder)[key] = value


def refill(holder: Any, earlier: dict[Any, Any]) -> None:
    """Give a holder the `contents` that it had."""
    if isinstance(holder, dict | list | deque | set):
        holder.clear()
        if isinstance(holder, dict | set):
            holder.update(earlier)
        else:
            holder.extend(earlier.values())
        return
    now = attributes_of(holder)
    for name in now.keys() - earlier.keys():
        (type if isinstance(holder, type) else object).__delattr__(holder, name)
    for name, value in earlier.items():
        if name not in now or now[name] is not value:
            put(holder, name, value)
