"""Running the papers' sweep files through the ordinary pipeline, on one cluster."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, nullcontext
from functools import cache
from pathlib import Path
from typing import Any

from ...datasets import CATALOGUE, DataUnavailable
from ...datasets.catalogue import fetch
from ...sweeps import built_in
from ..cluster.connection import Resources, connect
from ..cluster.memory import refuse_oversized
from ..launcher import launch
from ..plan.planner import Plan, make_plan
from ..plan.spec import Sweep, axis, load_sweep
from ..progress import Reporter
from ..results import open_store
from .evidence import Evidence

QUICK_ITERATIONS = 500
QUICK_SHAPES = {"fang-dantzig": (180, 640), "tian-lasso": (150, 500)}


def _shrunk(sweep: Sweep) -> Sweep:
    """Two repetitions, few iterations, and only small problems."""
    problems = []
    for block in sweep.problem:
        if "n" in block:
            block = block | {"n": axis(block["n"])[0], "d": axis(block["d"])[0]}
        elif block["data"] in tuple(QUICK_SHAPES):
            block = block | dict(zip("nd", QUICK_SHAPES[block["data"]]))
        problems += [block] * (block.get("n", 1) * block.get("d", 1) <= 200_000)
    most = QUICK_ITERATIONS * (4 if sweep.name.startswith("fang-figure") else 1)
    solvers = [
        block | {"max_iter": min(block.get("max_iter", most), most)} for block in sweep.solver
    ]
    return load_sweep(
        sweep, problem=problems, solver=solvers, repetitions=min(sweep.repetitions, 2)
    )


def _at_hand(name: str, missing: dict[str, str]) -> bool:
    try:
        for file in CATALOGUE[name].files if name in CATALOGUE and name not in missing else ():
            fetch(file)
    except DataUnavailable as error:
        missing[name] = str(error)
    return name not in missing


def plans(papers: Sequence[str], evidence: Evidence) -> Iterator[Plan]:
    """A paper's sweeps are the built-in ones named after it, less the data that is not at hand."""
    for name in (name for paper in papers for name in built_in() if name.startswith(f"{paper}-")):
        sweep = _shrunk(load_sweep(name)) if evidence.quick else load_sweep(name)
        blocks: list[dict[str, Any]] = [
            block | {"data": names}
            for block in sweep.problem
            if (names := [data for data in axis(block["data"]) if _at_hand(data, evidence.missing)])
        ]
        if blocks:
            yield make_plan(load_sweep(sweep, problem=blocks))


def gather(
    papers: Sequence[str], out: Path, quick: bool, resources: Resources, retry_failed: bool
) -> Evidence:
    """Run or resume every sweep. A quick run keeps stores of its own."""
    evidence = Evidence(quick=quick)
    with ExitStack() as stack:
        shared = cache(lambda: stack.enter_context(connect(resources)))
        for plan in list(plans(papers, evidence)):
            refuse_oversized(plan, resources)
            name = plan.sweep.name
            store = out / ("quick-stores" if quick else "stores") / f"{name}.zarr"
            reporter = Reporter(True, warnings=False)
            done = launch(plan, store, lambda: nullcontext(shared()), reporter, retry_failed)
            evidence.plans[name], evidence.stores[name] = plan, open_store(store).subset(done.rows)
    return evidence
