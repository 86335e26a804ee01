"""One HTML file with its figures inside it. Every text is escaped."""

import base64
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from ..plots.figures import styled
from ..tables.formats import Sheet


@dataclass
class Block:
    title: str = ""
    text: str = ""
    sheet: Sheet | None = None
    published: Sheet | None = None
    figure: Figure | None = None
    name: str = ""
    """The stem of its files, if it is also saved on its own."""


@styled
def _embed(figure: Figure) -> str:
    figure.savefig(image := io.BytesIO(), format="png", dpi=100)
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()


def write_page(
    path: Path, title: str, lead: Sequence[str], sections: Mapping[str, Sequence[Block]]
) -> None:
    source = Path(__file__).with_suffix(".html").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True).from_string(source)
    filled = {name: blocks for name, blocks in sections.items() if blocks}
    path.parent.mkdir(parents=True, exist_ok=True)
    page = template.render(title=title, lead=lead, sections=filled, embed=_embed)
    path.write_text(page, encoding="utf-8")


def provenance_block(launches: Sequence[Mapping[str, Any]]) -> Block:
    """Launches that differ in their time alone share a row."""
    groups: dict[tuple[str, ...], list[Mapping[str, Any]]] = {}
    for launch in launches:
        versions = ", ".join(f"{name} {number}" for name, number in launch["versions"].items())
        seed = str(launch["sweep"]["seed"])
        groups.setdefault((launch["command"], seed, launch["machine"], versions), []).append(launch)
    rows = [
        [
            min(one["started"] for one in group),
            *key,
            ", ".join(dict.fromkeys(one["sweep"]["name"] for one in group)),
        ]
        for key, group in groups.items()
    ]
    return Block(sheet=Sheet(["started", "command", "seed", "machine", "versions", "sweeps"], rows))
