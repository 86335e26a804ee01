"""Merging the stores of two releases lists each run once."""

import numpy as np
import pytest
from released import stored
from released.c5103a1.stored import ARCHIVE

from admmsweep.pipeline import merge_stores, open_store


def identities(store):
    return store.column("identity")[store.frame.index]


@pytest.mark.parametrize(
    ("archive", "file"), [((), "methods.toml"), ((ARCHIVE,), "race.toml")], ids=["first", "second"]
)
def test_the_run_of_the_earlier_release_is_stale(sweep, tmp_path, capsys, archive, file):
    old = stored.unpack(tmp_path, *archive)
    new = sweep(old.parent / file, "new.zarr")
    expected = sorted({*identities(open_store(old)), *identities(new)})
    new_keys = set(new.column("key"))
    assert new_keys - set(open_store(old).column("key"))
    for sources in ([old, tmp_path / "new.zarr"], [tmp_path / "new.zarr", old]):
        merged = merge_stores(sources, tmp_path / f"from-{sources[0].name}")
        assert sorted(identities(merged)) == expected
        assert new_keys <= set(merged.column("key")[merged.frame.index])
        merged.verify()
    assert sorted(identities(merge_stores([tmp_path / "new.zarr"], old))) == expected
    capsys.readouterr()
    sweep(old.parent / file, "from-new.zarr")
    assert " 0 to compute" in capsys.readouterr().err


def test_runs_on_different_data_of_one_name_are_both_kept(sweep, tmp_path):
    for scale in (1, 2):
        problem = {"model": "lasso", "data": (np.eye(3), scale * np.ones(3))}
        sweep({"problem": [problem], "solver": [{"method": "admm"}]}, f"{scale}.zarr")
    merged = merge_stores([tmp_path / "1.zarr", tmp_path / "2.zarr"], tmp_path / "m.zarr")
    assert len(merged.frame) == 2
