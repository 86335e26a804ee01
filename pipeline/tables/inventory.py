"""What is installed: models, methods, data and sweeps."""

import inspect
from collections.abc import Mapping
from typing import Any

from ...datasets import CATALOGUE, GENERATORS
from ...solvers import CONTROLS, OPTIONAL_TRACES, Parameter, Unsupported
from ...solvers.batch import check_fit, check_settings
from ...solvers.engine.loop import Recording
from ...solvers.registry import methods, models
from ...sweeps import built_in
from ..plan.components import generator_parameters, model_parameters
from ..plan.plugins import advertised
from ..plan.spec import read_toml
from ..store.format import as_text
from .formats import Sheet


def can_solve(method: Any, model: Any) -> bool:
    try:
        check_fit(model.example(), method, check_settings(method, {}, Recording()))
    except Unsupported:
        return False
    return True


def support_sheet() -> Sheet:
    rows = [
        [name, *("yes" if can_solve(method, model) else "–" for model in models().values())]
        for name, method in methods().items()
    ]
    return Sheet(["method", *models()], rows)


def _summary(value: Any) -> str:
    return (inspect.getdoc(value) or "").split("\n")[0]


def _defaults(parameters: Mapping[str, Parameter]) -> str:
    return ", ".join(
        name + (f"={as_text(p.default)}" if p.default is not None else "")
        for name, p in parameters.items()
    )


def inventory() -> str:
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
            [[name, as_text(p.default), p.help] for name, p in CONTROLS.items()],
        ),
        "Optional traces": Sheet(["name", "meaning"], [*map(list, OPTIONAL_TRACES.items())]),
        "Generators": Sheet(
            ["name", "parameters", "draws"],
            [[n, _defaults(generator_parameters(g)), _summary(g)] for n, g in GENERATORS.items()],
        ),
        "Real data": Sheet(
            ["name", "content", "credit"], [[n, e.about, e.credit] for n, e in CATALOGUE.items()]
        ),
        "Built-in sweeps": Sheet(
            ["name", "description"],
            [[name, read_toml(path)["description"]] for name, path in built_in().items()],
            [f"Their files are in {next(iter(built_in().values())).parent}"],
        ),
    }
    kinds = ("method", "model", "generator")
    if plugins := [[n, kind, p.value] for kind in kinds for n, p in advertised(kind).items()]:
        sections["Installed plug-ins"] = Sheet(["name", "kind", "from"], plugins)
    return "\n".join(f"{title}\n\n{sheet.render('text')}" for title, sheet in sections.items())
