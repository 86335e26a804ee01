"""A store written by release 0.1.0 opens, and its sweeps resume without losing a run."""

import numpy as np
import pytest
from released import records
from released.stored import (
    READERS,
    RESUMED,
    SWEEPS,
    assert_only_replaced,
    command,
    contents,
    load,
    matching,
    unpack,
)

from admmsweep.pipeline import open_store, run
from admmsweep.pipeline.store.format import CHOSEN_RATIO, COEF_SHAPE, UNRESERVED
from admmsweep.pipeline.tables import render

# The stored runs that a corrected result makes stale. Add an entry for each correction, with its
# reason. An entry selects the runs that have all of its values; "" is text that is unset:
#
#     {"model": "dantzig", "method": "l-gadmm", "stop": ""},
#
# A launch must replace exactly these runs, and must still keep their old values.
MADE_STALE: list[dict] = [
    # With no rule named, `converged` is confirmed by an error that is free of units.
    *(
        {"method": method, "stop": ""}
        for method in ("l-gadmm", "admm2", "admm", "fadmm", "egadm", "ista")
    ),
    {"method": "plugins.py:LongStep", "stop": ""},
    {"method": "plugins.py:Broken", "stop": ""},
]

EXPECTED = records.read("format-1.json")


@pytest.fixture
def store(tmp_path):
    return unpack(tmp_path)


def made_stale(dataset):
    return matching(dataset, MADE_STALE)


@pytest.mark.parametrize("reader", READERS)
def test_every_value_is_read_intact(store, reader):
    before = contents(store)
    rounding = 1e-12 if reader == "table" else 0.0
    records.assert_kept(EXPECTED[reader], READERS[reader](store), rtol=rounding, atol=rounding)
    assert contents(store) == before


def test_verification_finds_no_damage(store):
    status, output, errors = command("status", store, "--verify")
    assert status == 0, errors
    assert "every chunk and run is intact" in output


def test_a_launch_computes_only_the_pending_runs(store, client):
    before = load(store)
    for sweep in SWEEPS:
        run(store.parent / sweep, store, client, progress=False)
    after = load(store)

    replaced = made_stale(before)
    pending = before.status.values == "pending"
    old = assert_only_replaced(before, after, replaced)

    for position, row in enumerate(np.flatnonzero(pending)):
        if not replaced[row]:
            expected = {name: EXPECTED["resumed"][name][position] for name in RESUMED}
            found = {name: old[name].values[row] for name in RESUMED}
            records.assert_kept(expected, found, rtol=1e-5, atol=1e-6)
    assert "pending" not in set(open_store(store).runs()["status"])
    assert command("status", store, "--verify")[0] == 0


def test_what_the_release_did_not_record_stays_unknown(store, client):
    before = open_store(store).runs()
    text = render(open_store(store).table(method="gadmm"), "text")
    assert "unrecorded: the store does not say" in text
    assert "unverified: the store does not say" in text
    runs = run(store.parent / SWEEPS[0], store, client, progress=False).runs()
    old = runs.index.isin(before.index[before["status"] != "pending"])
    new = ~old & (runs["status"] != "infeasible")
    assert old.any() and new.any()
    for name in set(UNRESERVED) - {CHOSEN_RATIO, *COEF_SHAPE}:  # only some sweeps yield those
        assert runs[name][old].isna().all(), name
        assert runs[name][new].notna().all(), name


def test_runs_of_the_old_default_rule_are_marked_until_they_are_replaced(store, client):
    before = load(store)
    doubtful = made_stale(before) & (before.status.values == "converged")
    assert open_store(store).table()["unconfirmed"].sum() == doubtful.sum() > 0
    for sweep in SWEEPS[:2]:
        run(store.parent / sweep, store, client, progress=False)
    assert "unconfirmed" not in open_store(store).table()
