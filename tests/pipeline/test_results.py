import pytest
from support import small_sweep

from admmsweep.pipeline import StoreError


def test_a_store_gives_what_the_commands_give(sweep, cli, tmp_path):
    store = sweep(small_sweep())
    assert cli("status", "s.zarr")[1] == store.status_text() + "\n"
    for form in ("csv", "json"):
        assert cli("export", "s.zarr", "--format", form)[1] == store.export(form)
    with pytest.raises(StoreError, match="not 'xml'"):
        store.export("xml")
    assert store.save_figure(metrics="objective") == tmp_path / "s.png"
    assert (tmp_path / "s.png").exists()
    store.verify()
    (tmp_path / "s.zarr/objective/c/0").unlink()
    with pytest.raises(StoreError, match="repairs it"):
        store.verify()
