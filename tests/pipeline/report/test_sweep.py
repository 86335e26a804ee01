"""The report of a user's sweep."""

import re

from support import small_sweep, troubled_sweep


def test_a_report_is_whole_offline_and_keeps_names_as_text(sweep, cli, tmp_path):
    spec = troubled_sweep(2, rho=[0.3, 1, 3], tol=1e-4, max_iter=500, trouble=[0, 1])
    sweep(spec | {"name": "<script>alert(1)</script> $x_"})
    assert cli("report", "s.zarr")[0] == 0
    page = (tmp_path / "s.html").read_text()
    assert "<script" not in page and "&lt;script&gt;" in page and "as asked" in page
    assert all(link.startswith(("data:", "#")) for link in re.findall('(?:src|href)="(.*?)"', page))
    for title in ("iterations against rho", "Convergence", "Heat map", "Performance profiles"):
        assert f"<h3>{title}" in page


def test_a_report_of_a_sweep_with_nothing_to_draw(sweep, cli, tmp_path):
    sweep(troubled_sweep(1, trouble=1))
    sweep(small_sweep(solver={"method": "auto", "alpha": None}, repetitions=1), "one.zarr")
    assert cli("report", "s.zarr")[0] == cli("report", "one.zarr")[0] == 0
    assert "2 failed" in (tmp_path / "s.html").read_text()
