"""The files of a reproduction: tables, figures, the comparison and the report."""

import importlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import astuple, replace
from pathlib import Path

import pandas as pd

from ..plots.figures import save
from ..report.page import Block, provenance_block, write_page
from ..tables.formats import Sheet, to_csv
from .chapter import Chapter
from .claims import OUTCOMES, Claim
from .evidence import Evidence
from .verdicts import RULE, VERDICTS

COLUMNS = ["paper", "table", "cell", "published", "measured", "sd", "runs", "verdict", "note"]
FORMS = {"md": "markdown", "csv": "csv", "tex": "latex"}
QUICK = "Quick run: few repetitions, few iterations and small problems. No verdict is given."


def _scorecard(chapters: dict[str, Chapter]) -> Sheet:
    counts: dict[tuple[str, str], Counter[str]] = {}
    for one in (one for chapter in chapters.values() for one in chapter.cells):
        counts.setdefault((one.cell.paper, one.cell.table), Counter())[one.verdict] += 1
    rows = [[*key, *(str(count[name] or "") for name in VERDICTS)] for key, count in counts.items()]
    total = sum(counts.values(), Counter[str]())
    return Sheet(
        ["paper", "table", *VERDICTS], [*rows, ["all", "", *(str(total[n]) for n in VERDICTS)]]
    )


def _claim_sheets(claims: list[tuple[str, Claim]]) -> tuple[Sheet, Sheet]:
    """How many cases bear out each claim, and then every case."""
    counts: dict[tuple[str, str], Counter[str]] = {}
    for paper, claim in claims:
        counts.setdefault((paper, claim.claim), Counter())[claim.verdict] += 1
    ordered = sorted(claims, key=lambda pair: list(counts).index((pair[0], pair[1].claim)))
    header = ["claim", "case", "statistic", "mean [95% interval]", "instances", "verdict", "note"]
    cases = Sheet(header, [list(map(str, astuple(claim))) for _, claim in ordered])
    cases.marks = {(row, 5): claim.verdict for row, (_, claim) in enumerate(ordered)}
    seen = [name for name in (*OUTCOMES, "not judged") if any(c[name] for c in counts.values())]
    rows = [[*key, *(str(count[name] or "") for name in seen)] for key, count in counts.items()]
    return Sheet(["paper", "claim", *seen], rows), cases


def _save(block: Block, out: Path, quick: bool) -> None:
    if block.sheet:
        (out / "tables").mkdir(parents=True, exist_ok=True)
        sheet = replace(block.sheet, notes=block.sheet.notes + [QUICK] * quick)
        # CSV has no place for notes but further rows.
        padded = [[note, *[""] * (len(sheet.header) - 1)] for note in sheet.notes]
        for suffix, form in FORMS.items():
            text = (replace(sheet, rows=sheet.rows + padded) if form == "csv" else sheet).render(
                form
            )
            (out / "tables" / f"{block.name}.{suffix}").write_text(text, encoding="utf-8")
    if block.figure:
        if quick:
            block.figure.suptitle("Quick run, not the paper's experiment", color="tab:red", size=9)
        for suffix in ("png", "pdf"):
            save(block.figure, out / "figures" / f"{block.name}.{suffix}")


def write_all(papers: Sequence[str], evidence: Evidence, out: Path) -> str:
    """Returns the scorecard as text."""
    chapters: dict[str, Chapter] = {
        paper: importlib.import_module(f".{paper}", __package__).chapter(evidence)
        for paper in papers
    }
    claims = [
        (paper, replace(claim, verdict="not judged") if evidence.quick else claim)
        for paper, chapter in chapters.items()
        for claim in chapter.claims
    ]
    (overview, cases), scorecard = _claim_sheets(claims), _scorecard(chapters)
    absent = [f"{name} was not run. {advice}" for name, advice in evidence.missing.items()]
    colours = " In the tables, green cells agree, and red ones in italics differ."
    sections = {
        "Scorecard": [
            Block("The papers' claims", "Counts of cases.", overview, name="claims"),
            Block("The published cells", RULE + colours, scorecard, name="scorecard"),
            *(Block(text=text) for text in absent),
        ],
        "Claims": [
            Block(text="Each statistic is paired by instance.", sheet=cases, name="claim-cases")
        ],
        **{paper: [Block(text=c.citation), *c.blocks] for paper, c in chapters.items()},
        "Printed and corrected": [block for c in chapters.values() for block in c.findings],
        "Provenance": [
            provenance_block(
                [one for s in evidence.stores.values() for one in s.attrs["provenance"]]
            )
        ],
    }
    for block in (block for blocks in sections.values() for block in blocks if block.name):
        _save(block, out, evidence.quick)
    rows = [one.row() for chapter in chapters.values() for one in chapter.cells]
    (out / "comparison.csv").write_text(
        to_csv(pd.DataFrame(rows, columns=COLUMNS)), encoding="utf-8"
    )
    write_page(
        out / "report.html", "Reproduction of the papers", [QUICK] * evidence.quick, sections
    )
    parts = [overview.render("text"), scorecard.render("text"), *absent, *[QUICK] * evidence.quick]
    return "\n".join(parts)
