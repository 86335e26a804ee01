"""A store written by commit c5103a1 opens, and a launch keeps the runs that can be trusted."""

import numpy as np
import pytest
from released import records
from released.c5103a1.stored import ARCHIVE, READERS, RECORD, sweeps
from released.stored import assert_only_replaced, command, contents, load, matching, unpack

from admmsweep.pipeline import open_store, run

# How the runs of the plug-in methods were made, by their `solver_label`: (compiled, batched).
# All are from a file, but for "object".
PLUG_IN_RUNS = {
    "plain": (False, False),
    "solo": (False, False),
    "outside": (False, False),
    "object": (False, False),
    "batched": (False, True),
    "compiled": (True, False),
    "compiled and batched": (True, True),
}

# The stored runs that a correction makes stale. Add an entry for each correction, with its reason.
# An entry selects the runs that have all of its values:
#
#     {"solver_label": "compiled"},
#
# A launch must replace exactly these runs, and must still keep their old values.
MADE_STALE: list[dict] = [
    # A plug-in method could get wrong numbers in these ways, and a store cannot tell if it did.
    {"solver_label": label}
    for label in ("object", "batched", "compiled", "compiled and batched")
]

# What is known about a metric's code may be rewritten. Its values may not change.
BOOKKEEPING = ["metric.versions", "metric.checksum"]

EXPECTED = records.read(RECORD)


@pytest.fixture
def store(tmp_path):
    return unpack(tmp_path, ARCHIVE)


@pytest.mark.parametrize("reader", READERS)
def test_every_value_is_read_intact(store, reader):
    before = contents(store)
    rounding = 1e-12 if reader == "table" else 0.0
    records.assert_kept(EXPECTED[reader], READERS[reader](store), rtol=rounding, atol=rounding)
    assert contents(store) == before


def test_verification_finds_no_damage(store):
    status, _, errors = command("status", store, "--verify")
    assert status == 0, errors


def test_the_labels_say_how_the_runs_were_made(store):
    runs = open_store(store).runs()
    made = set(zip(runs["solver_label"], runs["compiled"].fillna(0) == 1, runs["batch_size"] > 1))
    labelled = {(label, *how) for label, how in PLUG_IN_RUNS.items()}
    assert {entry for entry in made if entry[0] in PLUG_IN_RUNS} == labelled
    assert (True, True) in {entry[1:] for entry in made - labelled}  # a built-in method's


def test_a_launch_replaces_only_the_runs_that_a_correction_affects(store, client, monkeypatch):
    monkeypatch.setenv("ADMMSWEEP_COMPILE", "never")
    before = load(store).drop_vars(BOOKKEEPING)
    for sweep in sweeps(store.parent).values():
        run(sweep, store, client, progress=False)
    after = load(store)
    assert_only_replaced(before, after, matching(before, MADE_STALE))

    # No fault struck these runs, so one that is computed again has its old results.
    rows = {identity: row for row, identity in enumerate(before.identity.values)}
    current = after.isel(run=np.flatnonzero(~after.stale.values))
    earlier = before.isel(run=[rows[identity] for identity in current.identity.values])
    for name in ("status", "iterations", "objective", "optimum", "support_f1", "largest"):
        expected = {name: records.plain(earlier[name].values)}
        records.assert_kept(expected, {name: current[name].values}, rtol=1e-5, atol=1e-6)
    assert command("status", store, "--verify")[0] == 0
