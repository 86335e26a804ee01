"""Which of its parents' rules a model keeps.

A rule is whatever a class has worked out for its own problem: a stopping rule, a dual bound, a
route to the optimum. It holds for a subclass until that overrides something that the rule rests on.
From then on the subclass gets the general rule of `Problem`, which assumes nothing. A class vouches
for a parent's rule by naming it in its own body, as in `certify = Lasso.certify`.

Two more statements in a class's body speak of the rules in that body alone:

- `_premises`, a function of the problem, says whether its attributes are what the rules take them
  for. It notices, for instance, a `loss` that a constructor has replaced.
- `_reads_atoms = True` says that they know the penalty only by `atoms`, so they hold for a subclass
  that overrides `regulariser` and `atoms` together.

All of this is decided when a rule is looked up, so it does not matter how a class was put together,
or whether it was pickled by value.
"""

from collections.abc import Iterator, Sequence
from types import FunctionType
from typing import Any

from .objective import WithObjective

_SPLIT = frozenset({"make_split", "split"})
_WHOLE = _SPLIT | {"objectives", "violations", "regulariser", "atoms"}
RESTS_ON = {
    "subgradient_distances": _WHOLE,
    "optimality_errors": _WHOLE,
    "certify": _WHOLE,
    "for_a_path": _WHOLE,
    "without_solution": _WHOLE,
    "split_multiplier": _WHOLE,
    "why_no_minimiser": _SPLIT | {"regulariser"},
    "infeasibility": _SPLIT | {"violations"},
    "relative_violations": frozenset({"violations"}),
    "objective_scale": frozenset({"objectives"}),
    "objective_floor": frozenset({"objectives"}),
}
"""For each rule, the members that it does not survive an override of."""
_STOPS_BY = {
    "subgradient": "subgradient_distances",
    "shrink-subgradient": "subgradient_distances",
    "gap": "certify",
}


class Rule:
    """Stands in a class for one of its rules, and gives each subclass the rule that holds for it.

    One without a function stands before the rule of a mixin, which is left as it is.
    """

    def __init__(self, name: str, function: Any = None) -> None:
        self.name = name
        self.__wrapped__ = function

    def __get__(self, problem: Any, model: type) -> Any:
        classes = model.__mro__
        # Under `super()`, the caller answers for its own overrides, and for those before it.
        start = 0
        for at, cls in enumerate(classes):
            if vars(cls).get(self.name) is self:
                break
            if self.name in vars(cls):
                start = at + 1
        rule = _stated(_author(self.name, classes[start:], problem, start == 0), self.name)
        return rule.__get__(problem, model) if hasattr(rule, "__get__") else rule


class DefaultStop:
    """Stands for a `default_stop`, which is "residual" where the rule behind it is lost."""

    def __init__(self, stop: str) -> None:
        self.stop = stop

    def __get__(self, problem: Any, model: type) -> str:
        is_lost = _is_lost(model if problem is None else problem, _STOPS_BY[self.stop])
        return "residual" if is_lost else self.stop


def guard_rules(model: type) -> None:
    """Put a `Rule` in the place of each rule that a new class states, or takes from a mixin."""
    for name in RESTS_ON:
        first = next(cls for cls in model.__mro__ if name in vars(cls))
        if isinstance(vars(first)[name], Rule) or first is _general_author(name, model.__mro__):
            continue
        setattr(model, name, Rule(name, vars(model).get(name)))
    if vars(model).get("default_stop") in _STOPS_BY:
        model.default_stop = DefaultStop(vars(model)["default_stop"])  # type: ignore[attr-defined]


def has_rule(model: Any, name: str) -> bool:
    """Whether a problem, or a class of them, has a rule of this name other than the general one."""
    classes, problem = _classes_and_problem(model)
    if problem is not None and name in vars(problem):
        return True
    general = _stated(_general_author(name, classes), name)
    return _stated(_author(name, classes, problem), name) is not general


def lost_rules(model: Any) -> list[str]:
    """The names of the inherited rules that do not hold for a problem, or for a class of them.

    A class cannot show what its constructor replaces, so ask a problem where there is one.
    """
    return [name for name in RESTS_ON if _is_lost(model, name)]


def _is_lost(model: Any, name: str) -> bool:
    classes, problem = _classes_and_problem(model)
    return _author(name, classes, problem) is not next(_authors(name, classes))


def _classes_and_problem(model: Any) -> tuple[Sequence[type], Any]:
    return (model.__mro__, None) if isinstance(model, type) else (type(model).__mro__, model)


def _stated(cls: type, name: str) -> Any:
    """The function that a class's own body gives under this name, or None."""
    value = vars(cls).get(name)
    return value.__wrapped__ if isinstance(value, Rule) else value


def _authors(name: str, classes: Sequence[type]) -> Iterator[type]:
    return (cls for cls in classes if _stated(cls, name) is not None)


def _general_author(name: str, classes: Sequence[type]) -> type:
    """`Problem`, or the part of it, that has the general rule."""
    return next(
        cls for cls in reversed(classes) if name in vars(cls) and issubclass(cls, WithObjective)
    )


def _author(name: str, classes: Sequence[type], problem: Any, with_own: bool = True) -> type:
    """The first of the classes whose rule holds. `with_own` counts the problem's own functions."""
    rests_on, general = RESTS_ON[name], _general_author(name, classes)
    overrides = []
    if with_own and problem is not None:
        overrides.append({member for member in rests_on if _is_replaced(problem, member)})
    for cls in classes:
        if cls is general:
            break
        if _stated(cls, name) is not None and _holds(cls, overrides, classes, problem):
            return cls
        overrides.append({member for member in rests_on if member in vars(cls)})
    return general


def _is_replaced(problem: Any, member: str) -> bool:
    return member in vars(problem) and isinstance(getattr(type(problem), member, 0), FunctionType)


def _holds(author: type, overrides: list[set[str]], classes: Sequence[type], problem: Any) -> bool:
    """Whether a class's rules survive these overrides, of which each class has made one set."""
    for members in filter(None, overrides):
        if vars(author).get("_reads_atoms") and {"regulariser", "atoms"} <= members:
            members = members - {"regulariser", "atoms"}
        if any(_changes(author, member, classes) for member in members):
            return False
    premises = vars(author).get("_premises")
    return problem is None or premises is None or bool(premises(problem))


def _changes(author: type, member: str, classes: Sequence[type]) -> bool:
    """Whether an override of the member replaces anything, or supplies what was left open."""
    left_open = (None, WithObjective.objectives, WithObjective.make_split)
    if issubclass(author, WithObjective):
        return getattr(author, member, None) not in left_open
    return sum(vars(cls).get(member) not in left_open for cls in classes) > 1  # a mixin's rule
