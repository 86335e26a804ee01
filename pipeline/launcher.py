"""Running a sweep: plan, lay out the store, compute what is missing, and write it as it comes."""

import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..solvers.arrays import Array
from .cluster.dispatch import Dispatcher
from .cluster.memory import refuse_oversized
from .cluster.resources import Resources
from .cluster.session import Workers
from .cluster.starting import choose_resources, start_for_a_new_store, start_workers
from .cluster.tasks import make_workload
from .cluster.workload import Workload
from .errors import ClusterError, StoreError, SweepError
from .plan.blocks import with_newcomers
from .plan.estimate import Estimate, estimate
from .plan.planner import Plan, make_plan
from .plan.spec import Drawing, Race, Sweep, SweepSource, as_json, default_store, load_sweep
from .plan.versions import StoredVersions
from .progress import Reporter
from .results import Store, open_store
from .search.rounds import Searches
from .store.blocks import BlockWriter
from .store.format import ALIASES, MAXIMISED, SEARCHED, SEARCHING, TUNE_ON
from .store.location import Location
from .store.provenance import provenance
from .store.reader import StoredRuns
from .store.record import RunRecord
from .store.writer import Writer, open_writer
from .tables.compare import Comparison
from .tables.comparisons import cost_name
from .tables.entries import MOST_REASONS
from .tables.labels import swept_parameters

RESUME = "Finished runs are stored; run the sweep again to resume"


@dataclass(frozen=True)
class Outcome:
    """What a launch did."""

    rows: Array
    """The sweep's rows in the store."""
    computed: int
    failed: int
    """How many of the sweep's runs have failed, in this launch or before."""
    has_searched: bool = False


@dataclass(frozen=True)
class FinishedSweep:
    """A sweep that has been run to its end."""

    sweep: Sweep
    store: Store
    """Its own runs, without those that other sweeps have put in the same store."""
    failed: int
    has_searched: bool = False

    def save_figure(self) -> Path | None:
        """Save the figure that the sweep asks for beside the store, if there is one to draw."""
        drawing = self.sweep.figure
        if isinstance(drawing, Drawing) and self.failed < len(self.store.frame):
            return self.store.save_figure(None, drawing.metric, drawing.x, kind=drawing.kind)
        if self.sweep.figure and self.store.traces:
            return self.store.save_figure()
        return None

    def race(self) -> tuple[Comparison, Path | None]:
        """The comparison that the sweep names, and the profile, saved beside the store."""
        from .plots import save  # matplotlib is slow to import
        from .plots.profiles import plot_profiles

        race, store = self.sweep.compare or Race(), self.store
        metric = race.metric or cost_name(store)
        swept = swept_parameters(store)
        best = [race.best] if isinstance(race.best, str) else race.best
        best = best or [name for name in store.attrs.get(SEARCHED, []) if name in swept]
        if not best and self.sweep.compare is None and "rho" in swept:
            best = ["rho"]
        comparison = store.compare(metric, best, race.summary)
        figure = None
        if not isinstance(self.sweep.figure, Drawing):
            with suppress(StoreError):  # not every metric has ratios
                figure = plot_profiles(store, metric, across=best[0] if len(best) == 1 else None)
        if figure is None:
            return comparison, None
        save(figure, path := store.default_path("-profile.png"))
        return comparison, path


@dataclass(frozen=True)
class DryRun:
    """What a sweep would need. Printed, it is the line of `admmsweep run --dry-run`."""

    name: str
    estimate: Estimate
    refusal: str | None = None
    """Why `run` would refuse it with these workers and this memory limit, if it would."""
    skipped: Sequence[str] = ()
    """The reasons of the pairs that `skip_unsupported` leaves out."""

    def __str__(self) -> str:
        skips = [f"skipped: {reason}" for reason in self.skipped]
        return "\n".join([f"{self.name}: {self.estimate}", *skips])


@contextmanager
def _deferred_signals() -> Iterator[list[int]]:
    """Note Ctrl-C and SIGTERM instead of stopping in the middle of a write."""
    caught: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM)
    if threading.current_thread() is not threading.main_thread():
        yield caught
        return
    before = [signal.signal(number, lambda n, _: caught.append(n)) for number in numbers]
    try:
        yield caught
    finally:
        for number, handler in zip(numbers, before):
            signal.signal(number, handler)


def launch(
    plan: Plan,
    store: str | os.PathLike[str],
    cluster: Callable[[Workload | None], AbstractContextManager[Workers]],
    reporter: Reporter,
    retry_failed: bool = False,
) -> Outcome:
    """Give the plan's runs their rows in a store, and compute those that are pending.

    Args:
        plan: the runs.
        store: a path or an fsspec address.
        cluster: gives the workers for the work that is left, or for any if that is not yet known.
            It is called only if there is some.
        reporter: shows the progress.
        retry_failed: whether failed runs become pending again.
    """
    sweep = plan.sweep
    for note in plan.notes:
        reporter.note(f"note: {note}")
    if len(plan.skipped) > MOST_REASONS:
        pairs = f"{len(plan.skipped)} pairs whose method cannot solve the model"
        reporter.note(f"skipped: {pairs}; `admmsweep status` has the reasons")
    else:
        for reason in plan.skipped:
            reporter.note(f"skipped: {reason}")
    with open_writer(store, reporter.say) as writer, ExitStack() as stack:
        this_launch = provenance() | {"sweep": as_json(sweep)}
        workers: Workers | None = None
        search, computed, retried = Searches(plan), set[int](), np.empty(0, int)
        _describe(plan, writer.variables.attrs, is_searching=bool(search.groups))
        while (current := search.next_plan()) is not None:
            rows = writer.lay_out(current.frame, sweep.name, sweep.trace, [this_launch])
            writer.resume_pruned(rows, current.run_budgets)
            if retry_failed:
                fresh = np.setdiff1d(rows, retried)
                writer.reset(fresh[writer.status[fresh] == "failed"])
            pending = writer.status[rows] == "pending"
            versions = {metric.name: metric.version for metric in plan.metrics}
            unscored = writer.unscored(rows, versions, retry_failed and not len(retried))
            retried = rows
            todo, to_score = int(pending.sum()), int(unscored.sum())
            stored = len(rows) - todo
            line = f"{search.stage}: {len(rows)} runs, {stored} stored, {todo} to compute"
            if todo or to_score or not search.groups:
                reporter.say(f"{line}, {to_score} to measure" if to_score else line)
            if todo or to_score:
                workload = make_workload(current, rows, pending, unscored, writer.variables)
                if workers is None:  # a search has more work than its first round shows
                    workers = stack.enter_context(cluster(None if search.groups else workload))
                if not workers.cores:
                    reporter.say(f"waiting for workers to join {workers.address}")
                with reporter.start(sweep.name, len(rows), stored - to_score):
                    _compute(Dispatcher(workers.session(), workload), writer, reporter)
            computed.update(rows[pending].tolist())
            search.learn(StoredRuns(writer.variables), rows)
        if search.groups:
            writer.variables.attrs[SEARCHING].remove(sweep.name)
            writer.publish_attributes()
            stored = len(rows) - len(computed)
            reporter.say(
                f"{sweep.name}: {len(rows)} runs, {stored} stored, {len(computed)} computed"
            )
        failed = int(np.sum(writer.status[rows] == "failed"))
        return Outcome(rows, len(computed), failed, bool(search.groups))


def _describe(plan: Plan, attrs: dict[str, Any], is_searching: bool) -> None:
    """Put in a store's attributes what its readers must know of this sweep."""
    if plan.stored.aliases:
        attrs[ALIASES] = attrs.get(ALIASES, {}) | plan.stored.aliases
    attrs["skipped"] = plan.skipped
    race, measured = plan.sweep.compare or Race(), {metric.name for metric in plan.metrics}
    directions = {k: v for k, v in attrs.get(MAXIMISED, {}).items() if k not in measured}
    attrs[MAXIMISED] = directions | plan.directions
    if race.metric and race.maximise is not None:
        attrs[MAXIMISED][race.metric] = race.maximise
    searched = {name for solver in plan.solvers for name in solver.searched}
    if plan.sweep.tune_on or searched or not attrs.get(SEARCHED):  # else a rival joins a search
        attrs[TUNE_ON] = plan.sweep.tune_on
    others = set(attrs.get(SEARCHING, [])) - {plan.sweep.name}
    attrs[SEARCHING] = sorted(others | {plan.sweep.name} if is_searching else others)
    attrs[SEARCHED] = sorted(searched.union(attrs.get(SEARCHED, [])))


def _report_trouble(record: RunRecord, writer: Writer, reporter: Reporter) -> None:
    values = record.values
    if reporter.warnings:
        for warning in values.get("warning", "").splitlines():
            reporter.note(f"warning: {warning}")
    for name, error in (record.scores.errors if record.scores else {}).items():
        reporter.note(f"warning: the metric {name} has no value for some runs: {error}")
    if values.get("error"):
        cause = values["error"].splitlines()[0]
        reporter.note(f"{values['status']}: {writer.layout.label(record.row)}: {cause}")


def _compute(dispatcher: Dispatcher, writer: Writer, reporter: Reporter) -> None:
    blocks = BlockWriter(writer)
    with _deferred_signals() as caught, closing(dispatcher):
        try:
            for records in dispatcher:
                for record in records:
                    _report_trouble(record, writer, reporter)
                if written := blocks.add(records):
                    reporter.advance(written, dispatcher.seconds_left())
                reporter.waiting(*dispatcher.silence())
                if caught:
                    raise KeyboardInterrupt(RESUME)
        except ClusterError as error:
            if caught:
                raise KeyboardInterrupt(RESUME) from None
            raise ClusterError(f"{error}. {RESUME}") from None
        finally:
            reporter.advance(blocks.close())


def run_sweep(
    sweep: Sweep,
    store: str | os.PathLike[str] | None,
    resources: Resources,
    *,
    retry_failed: bool = False,
    progress: bool = True,
) -> FinishedSweep:
    """As `run`, for a loaded sweep and chosen resources. It returns only the sweep's own runs."""
    store = store or default_store(sweep.name)
    outcome = _plan_and_launch(sweep, store, resources, retry_failed, progress)
    own_runs = open_store(store).subset(outcome.rows)
    return FinishedSweep(sweep, own_runs, outcome.failed, outcome.has_searched)


def _plan_and_launch(
    sweep: Sweep,
    store: str | os.PathLike[str],
    resources: Resources,
    retry_failed: bool,
    progress: bool,
) -> Outcome:
    start_for_a_new_store(sweep, store, resources)
    plan = make_plan(sweep, StoredVersions.read(Location(store)))
    refuse_oversized(plan, resources)
    return launch(plan, store, partial(start_workers, resources), Reporter(progress), retry_failed)


def run(
    sweep: SweepSource,
    store: str | os.PathLike[str] | None = None,
    client: Any = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: str | os.PathLike[str] | None = None,
    threads: int = 1,
    memory_limit: str | None = None,
    dashboard: str | None = None,
    repetitions: int | None = None,
    with_methods: Sequence[Any] = (),
    retry_failed: bool = False,
    progress: bool = True,
) -> Store:
    """Run a sweep, or the part of it that the store lacks, and open the store.

    Give at most one of `client`, `workers`, `scheduler` and `cluster`. With none, the runs go
    to a local Dask cluster with a worker for each core, which is kept for the next call. Runs
    are stored as they finish, so the same call resumes a sweep that was interrupted.

    In a dict, `method` may be a class or a function, `model` and `data` a function, and `data` a
    `Dataset`. They are known by their content, so only a change to what they compute makes their
    runs stale.

    Args:
        sweep: the path of a TOML file, a built-in sweep's name, a dict or a `Sweep`.
        store: a path or an fsspec address; by default the sweep's name with ".zarr".
        client: a `distributed.Client` to run on. It is left open. The store that is returned
            uses it for tables, if its workers can read the store.
        workers: the size of the local Dask cluster.
        scheduler: the address of a running Dask scheduler.
        cluster: the path of a cluster file.
        threads: BLAS and numba threads inside each task.
        memory_limit: the memory of each local worker, such as "4GB".
        dashboard: "HOST:PORT" for the local cluster's dashboard; by default there is none.
        repetitions: replaces the sweep's number.
        with_methods: further methods, as classes, functions or "my_file.py:name". They get the
            first solver block's ρ, stopping rule and limits, and skip what they cannot solve.
        retry_failed: whether to compute again the runs that are stored as failed.
        progress: whether to show progress and warnings on standard error.

    Returns:
        The whole store, with any runs that other sweeps have put there. A run that fails raises
        nothing: its status is "failed". No figure is saved; `Store.save_figure` does that.

    Raises:
        SweepError: if the sweep has a mistake, or a task would not fit a local worker's memory.
        StoreError: if the store cannot be written, or another launcher is writing to it.
        ClusterError: if the cluster cannot be started or reached, or is lost on the way.

    Example:
        >>> from admmsweep.pipeline import run
        >>> sweep = {
        ...     "repetitions": 3,
        ...     "problem": [{"model": "lasso", "data": "tian-lasso", "n": 20, "d": 50, "s": 4}],
        ...     "solver": [{"method": "gadmm", "alpha": [1.0, 1.5]}],
        ... }
        >>> run(sweep, "study.zarr", workers=1, progress=False)
        <Store study.zarr: 6 runs>
    """
    resources = choose_resources(
        client,
        workers=workers,
        scheduler=scheduler,
        cluster=cluster,
        threads=threads,
        memory_limit=memory_limit,
        dashboard=dashboard,
    )
    loaded = with_newcomers(load_sweep(sweep, repetitions=repetitions), with_methods)
    store = store or default_store(loaded.name)
    _plan_and_launch(loaded, store, resources, retry_failed, progress)
    return open_store(store, client)


def dry_run(sweep: SweepSource, *, repetitions: int | None = None, **resources: Any) -> DryRun:
    """Check a sweep and say what it would need. Nothing is run, started or written.

    Args:
        sweep: as for `run`.
        repetitions: replaces the sweep's number.
        **resources: the arguments of `run` that say where it would run, such as `workers` and
            `memory_limit`.

    Returns:
        The sweep's `name`; an `estimate` with `runs`, `task_bytes` and `store_bytes`; and a
        `refusal`, which is None unless `run` would refuse the sweep for lack of memory.

    Raises:
        SweepError: if the sweep has a mistake, such as a method that cannot solve a model.

    Example:
        >>> from admmsweep.pipeline import dry_run
        >>> dry_run("quickstart", repetitions=2).estimate.runs
        16
    """
    chosen = choose_resources(**resources)
    search = Searches(make_plan(load_sweep(sweep, repetitions=repetitions)))
    plan = search.next_plan()
    assert plan is not None
    name = search.stage
    try:
        refuse_oversized(plan, chosen)
    except SweepError as error:
        return DryRun(name, estimate(plan), str(error), plan.skipped)
    return DryRun(name, estimate(plan), skipped=plan.skipped)
