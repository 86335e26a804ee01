"""Write reference.md from the docstrings of the public names.

Usage: python docs/make_reference.py
"""

import importlib
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

PACKAGES = ("pipeline", "solvers", "datasets", "solvers.estimators")
WITH_METHODS = {
    "Store": "select table runs where compare plot save_figure save_report export verify",
    "Problem": "objective violation predict with_penalty objectives make_split certify",
    "Function": "value prox gradient",
    "Dataset": "rows",
    "DantzigSelector": "fit path predict",
    "DantzigSelectorCV": "fit",
}
"""The methods to show. The other estimators have the same ones."""
SECTION = re.compile(r"^(Args|Keyword Args|Attributes|Returns|Raises|Warns|Example):$", re.M)
PAGE = Path(__file__).with_name("reference.md")
INTRODUCTION = """# Python reference

This page is made from the docstrings, where `help(name)` also shows an example of each.
"""


def signature(value: Any) -> str:
    """Without annotations, whose spelling differs between versions of Python and NumPy."""
    is_class = inspect.isclass(value)
    if is_class and (not inspect.isfunction(value.__init__) or hasattr(value, "model_fields")):
        return ""
    if is_class and issubclass(value, str):
        return ""
    parameters = inspect.signature(value.__init__ if is_class else value).parameters.values()
    shown = []
    for one in parameters:
        is_plain = isinstance(one.default, str | int | float | tuple | None)
        default = one.default if is_plain or one.default is one.empty else ...
        if one.name != "self":
            shown.append(one.replace(annotation=one.empty, default=default))
    return str(inspect.Signature(shown)).replace("Ellipsis", "…")


def described(docstring: str) -> Iterator[str]:
    """The paragraphs of a docstring, with each section as a list, and without the example."""
    text, *sections = SECTION.split(docstring)
    yield text.strip()
    for title, body in zip(sections[::2], sections[1::2]):
        if title == "Example":
            continue
        entries = re.split(r"\n(?=    [\w*, ]+: )", body.rstrip())[1:]
        if title == "Returns" or not entries:
            yield f"*{title}:* {' '.join(body.split())}"
            continue
        pairs = (" ".join(entry.split()).split(": ", 1) for entry in entries)
        yield f"*{title}:*\n\n" + "\n".join(f"- `{name}`: {meaning}" for name, meaning in pairs)


def entry(name: str, value: Any, level: str) -> Iterator[str]:
    yield f"{level} {name}"
    if arguments := signature(value):
        yield f"`{name.rpartition('.')[2]}{arguments}`"
    yield from described(inspect.getdoc(value) or "")


def page() -> str:
    contents, parts = [], []
    for package in PACKAGES:
        module = importlib.import_module(f"admmsweep.{package}")
        names = sorted(name for name in module.__all__ if callable(getattr(module, name)))
        links = ", ".join(f"[{name}](#{name.lower()})" for name in names)
        contents.append(f"`admmsweep.{package}`: {links}")
        parts.append(f"## admmsweep.{package}")
        for name in names:
            value = getattr(module, name)
            parts += entry(name, value, "###")
            for method in WITH_METHODS.get(name, "").split():
                parts += entry(f"{name}.{method}", getattr(value, method), "####")
    return "\n\n".join([INTRODUCTION.rstrip(), *contents, *parts]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
