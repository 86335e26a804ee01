"""What is installed: models, methods, data and sweeps."""

import inspect
from collections.abc import Mapping
from typing import Any

from ...datasets import CATALOGUE, GENERATORS, maros_meszaros
from ...solvers import OPTIONAL_TRACES, Method, Parameter, Unsupported
from ...solvers.batch import check_fit, check_settings
from ...solvers.engine.recording import Recording
from ...solvers.registry import methods, models
from ...sweeps import FOLDER, built_in
from ..plan.components import generator_parameters, model_parameters
from ..plan.metrics import METRICS
from ..plan.plugins import advertised
from ..plan.spec import read_toml
from ..store.format import as_text
from .sheet import Sheet


def can_solve(method: Any, model: Any) -> bool:
    """Whether a method, at its defaults, accepts a model's example problem."""
    try:
        check_fit(model.example(), method, check_settings(method, {}, Recording()))
    except Unsupported:
        return False
    return True


def support_sheet() -> Sheet:
    """Methods down, models across, and "yes" where the one solves the other."""
    rows = [
        [name, *("yes" if can_solve(method, model) else "–" for model in models().values())]
        for name, method in methods().items()
    ]
    return Sheet(["method", *models()], rows)


def _summary(value: Any) -> str:
    """The first line of a docstring."""
    first_line, _, _ = (inspect.getdoc(value) or "").partition("\n")
    return first_line


def _defaults(parameters: Mapping[str, Parameter]) -> str:
    return ", ".join(
        name if parameter.default is None else f"{name}={as_text(parameter.default)}"
        for name, parameter in parameters.items()
    )


def inventory() -> str:
    """What `admmsweep list` prints."""
    sections = {
        "Models": Sheet(
            ["name", "parameters", "problem"],
            [[n, _defaults(model_parameters(m)), _summary(m)] for n, m in models().items()],
        ),
        "Methods": Sheet(
            ["name", "parameters", "needs"],
            [[n, _defaults(m.declared() or m.controls), m.needs] for n, m in methods().items()],
        ),
        "Methods against models": support_sheet(),
        "Settings of every iterative method": Sheet(
            ["name", "default", "meaning"],
            [[name, as_text(p.default), p.help] for name, p in Method.controls.items()],
        ),
        "Optional traces": Sheet(
            ["name", "meaning"], [[name, meaning] for name, meaning in OPTIONAL_TRACES.items()]
        ),
        "Metrics": Sheet(["name", "meaning"], [[n, _summary(m)] for n, m in METRICS.items()]),
        "Generators": Sheet(
            ["name", "parameters", "draws"],
            [[n, _defaults(generator_parameters(g)), _summary(g)] for n, g in GENERATORS.items()],
        ),
        "Real data": Sheet(
            ["name", "content", "credit"],
            [
                *([name, entry.about, entry.credit] for name, entry in CATALOGUE.items()),
                [f"{maros_meszaros.FOLDER}/*", maros_meszaros.ABOUT, maros_meszaros.CREDIT],
            ],
        ),
        "Built-in sweeps": Sheet(
            ["name", "description"],
            [[name, read_toml(path)["description"]] for name, path in built_in().items()],
            [f"Their files are in {FOLDER}"],
        ),
    }
    plugins = [
        [name, kind, entry_point.value]
        for kind in ("method", "model", "generator", "metric")
        for name, entry_point in advertised(kind).items()
    ]
    if plugins:
        sections["Installed plug-ins"] = Sheet(["name", "kind", "from"], plugins)
    return "\n".join(f"{title}\n\n{sheet.render('text')}" for title, sheet in sections.items())
