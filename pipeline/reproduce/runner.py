"""Running the papers' sweep files through the ordinary pipeline, on one cluster."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, nullcontext
from functools import cache
from pathlib import Path

from ...datasets import CATALOGUE, DataUnavailable
from ...datasets.catalogue import fetch
from ...sweeps import built_in
from ..cluster.memory import refuse_oversized
from ..cluster.resources import Resources
from ..cluster.starting import start_workers
from ..launcher import launch
from ..plan.planner import Plan, make_plan
from ..plan.spec import Sweep, axis, load_sweep
from ..plan.versions import StoredVersions
from ..progress import Reporter
from ..results import open_store
from ..store.location import Location
from .evidence import Evidence

QUICK_ITERATIONS = 500
QUICK_MAX_ENTRIES = 200_000
QUICK_SHAPES = {
    "fang-dantzig": {"n": 180, "d": 640},
    "tian-lasso": {"n": 150, "d": 500},
    "boyd-lasso": {"n": 150, "d": 500},
}


def _quick_sweep(sweep: Sweep) -> Sweep:
    """Two repetitions, few iterations, and only small problems."""
    problems = []
    for block in sweep.problem:
        if "n" in block:  # keep the first of the sizes
            block = block | {"n": axis(block["n"])[0], "d": axis(block["d"])[0]}
        elif isinstance(block["data"], str) and block["data"] in QUICK_SHAPES:
            block = block | QUICK_SHAPES[block["data"]]
        if block.get("n", 1) * block.get("d", 1) <= QUICK_MAX_ENTRIES:
            problems.append(block)
    limit = QUICK_ITERATIONS
    if sweep.name.startswith("fang-figure"):
        limit *= 4
    solvers = [
        block | {"max_iter": min(block.get("max_iter", limit), limit)} for block in sweep.solver
    ]
    repetitions = min(sweep.repetitions, 2)
    return load_sweep(sweep, problem=problems, solver=solvers, repetitions=repetitions)


def _is_available(data: str, missing: dict[str, str]) -> bool:
    """Fetch a data set's files. If that fails, `missing` gets the advice on how to obtain them."""
    if data in CATALOGUE and data not in missing:
        try:
            for file in CATALOGUE[data].files:
                fetch(file)
        except DataUnavailable as error:
            missing[data] = str(error)
    return data not in missing


def plans(papers: Sequence[str], evidence: Evidence, stores: Path | None = None) -> Iterator[Plan]:
    """A paper's sweeps are the built-in ones named after it, less the data that is unavailable."""
    names = [name for paper in papers for name in built_in() if name.startswith(f"{paper}-")]
    for name in names:
        sweep = load_sweep(name)
        if evidence.quick:
            sweep = _quick_sweep(sweep)
        problems = []
        for block in sweep.problem:
            available = [
                data for data in axis(block["data"]) if _is_available(data, evidence.missing)
            ]
            if available:
                problems.append(block | {"data": available})
        if problems:
            stored = StoredVersions.read(Location(stores / f"{name}.zarr")) if stores else None
            yield make_plan(load_sweep(sweep, problem=problems), stored)


def gather(
    papers: Sequence[str], out: Path, quick: bool, resources: Resources, retry_failed: bool
) -> Evidence:
    """Run or resume every sweep. A quick run keeps stores of its own."""
    evidence = Evidence(quick=quick)
    stores = out / ("quick-stores" if quick else "stores")
    with ExitStack() as stack:
        # The cluster starts when a sweep first has work for it, and then serves them all.
        shared = cache(lambda: stack.enter_context(start_workers(resources)))
        for plan in list(plans(papers, evidence, stores)):
            refuse_oversized(plan, resources)
            name = plan.sweep.name
            store = stores / f"{name}.zarr"
            reporter = Reporter(True, warnings=False)
            done = launch(plan, store, lambda _: nullcontext(shared()), reporter, retry_failed)
            evidence.plans[name] = plan
            evidence.stores[name] = open_store(store).subset(done.rows)
    return evidence
