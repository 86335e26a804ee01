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


def check(
    method: Annotated[str, Argument(help="my_file.py:MyMethod, or a method's name.")],
    settings: Annotated[
        list[str] | None, Option("--set", help="A parameter as NAME=VALUE; may repeat.")
    ] = None,
) -> None:
    """Try a method on small instances. Exit status 1 if it fails on one."""
    from ...solvers import check_method
    from ..plan.components import find

    found = find("method", method, Path.cwd()).load()
    report = check_method(found, **dict(map(_parse_setting, settings or [])))
    print(report)
    if not report.ok:
        raise Exit(1)
