"""One HTML file with its figures and scripts inside it. Every text is escaped."""

import base64
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from matplotlib.figure import Figure

from ..plots.style import styled
from ..tables.sheet import Sheet


@dataclass
class Block:
    """A part of a page's section. Each field that is given is shown, in this order."""

    title: str = ""
    text: str = ""
    sheet: Sheet | None = None
    published: Sheet | None = None
    """A paper's own table, shown beside `sheet`."""
    chart: dict[str, Any] | None = None
    """From `chart_data`. A page can have one."""
    figure: Figure | None = None
    name: str = ""
    """The stem of its files, if it is also saved on its own."""


@styled
def _embed(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=100)
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()


def _read(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def _plotly() -> str:
    from plotly.offline import get_plotlyjs  # only a page with a chart needs it

    return str(get_plotlyjs())


def write_page(
    path: Path, title: str, lead: Sequence[str], sections: Mapping[str, Sequence[Block]]
) -> None:
    """Write the title, the paragraphs of `lead`, and each section that has any blocks."""
    environment = jinja2.Environment(autoescape=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    template = environment.from_string(_read("page.html"))
    filled = {name: blocks for name, blocks in sections.items() if blocks}
    path.parent.mkdir(parents=True, exist_ok=True)
    page = template.render(
        title=title, lead=lead, sections=filled, embed=_embed, script=_read, plotly=_plotly
    )
    path.write_text(page, encoding="utf-8")


class _Setup(NamedTuple):
    """What the launches in one row of the provenance table have in common."""

    command: str
    seed: str
    machine: str
    versions: str


def provenance_block(launches: Sequence[Mapping[str, Any]]) -> Block:
    """How the runs were made. Launches that differ in their time or sweep alone share a row."""
    groups: dict[_Setup, list[Mapping[str, Any]]] = {}
    for launch in launches:
        setup = _Setup(
            command=launch["command"],
            seed=str(launch["sweep"]["seed"]),
            machine=launch["machine"],
            versions=", ".join(f"{name} {number}" for name, number in launch["versions"].items()),
        )
        groups.setdefault(setup, []).append(launch)
    rows = []
    for setup, group in groups.items():
        started = min(launch["started"] for launch in group)
        sweeps = dict.fromkeys(launch["sweep"]["name"] for launch in group)
        rows.append([started, *setup, ", ".join(sweeps)])
    return Block(sheet=Sheet(["started", *_Setup._fields, "sweeps"], rows))
