"""The files that a reproduction writes."""

from collections import Counter

import pandas as pd
import pytest


@pytest.mark.slow
def test_the_quick_reproduction_covers_every_cell_and_judges_none(cli, client, tmp_path):
    where = ("--out", "out", "--scheduler", client.scheduler.address)
    assert "tian-table1: 200 runs" in cli("reproduce", "--dry-run", *where)[1]
    assert not (tmp_path / "out").exists()
    assert cli("reproduce", "--quick", *where)[0] == 0
    cells = pd.read_csv(tmp_path / "out/comparison.csv")
    assert Counter(cells["paper"]) == {"fang": 111, "tian": 930, "lin": 608}
    assert set(cells["verdict"]) == {"not comparable", "not run"}
    assert cells.query("paper == 'tian' and table == 5")["note"].str.contains("lung.mat").all()
    assert cells.query("paper == 'fang' and table == 4")["measured"].notna().all()
    assert len(list(tmp_path.glob("out/figures/*.pdf"))) == 4 + 3 + 2 + 2
    for suffix in ("md", "csv", "tex"):
        text = (tmp_path / f"out/tables/fang-table2.{suffix}").read_text()
        assert "Quick run" in text and ("stand-in" in text or "not at hand" in text)
