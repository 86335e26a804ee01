"""The command that tries a method on small instances: check."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from ..errors import SweepError


def _parse_setting(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise SweepError(f"--set takes NAME=VALUE, not {text!r}")
    try:
        return name.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return name.strip(), value.strip()


def _print_source(sources: dict[str, str], model: str | None) -> None:
    name = model or next(iter(sources), "any model")
    if name not in sources:
        raise SweepError(f"no source was generated for {name}")
    print(f"\n# The step on {name}. Kn is a data matrix, and Gn its Gram matrix.\n{sources[name]}")


def check(
    method: Annotated[str, Argument(help="my_file.py:MyMethod, or a method's name.")],
    settings: Annotated[
        list[str] | None, Option("--set", help="A parameter as NAME=VALUE; may repeat.")
    ] = None,
    source: Annotated[
        bool, Option("--source", help="Print the code compiled from the step.")
    ] = False,
    model: Annotated[
        str | None, Option(help="The model whose code to print; it implies --source.")
    ] = None,
) -> None:
    """Try a method on small instances. Exit status 1 if it fails on one."""
    from ...solvers import check_method
    from ..plan.components import find

    found = find("method", method, Path.cwd()).load()
    report = check_method(found, **dict(map(_parse_setting, settings or [])))
    print(report)
    if source or model:
        _print_source(report.sources, model)
    if not report.ok:
        raise Exit(1)
