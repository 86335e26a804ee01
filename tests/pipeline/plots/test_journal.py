"""A convergence figure that a paper can print as it is."""

import numpy as np
import pytest
from support import small_sweep

from admmsweep.pipeline import StoreError


@pytest.fixture
def race(sweep):
    spec = small_sweep({"n": [20, 30]}, reference=True)
    spec["solver"] = [
        {"method": ["admm", "ista"], "rho": [0.1, 1, 10], "stop": "gap"},
        {"method": "symmetric", "rho": [0.1, 1], "stop": "gap", "label": r"$\hat\rho_k$"},
    ]
    return sweep(spec)


def test_the_default_shows_each_method_at_its_best(race):
    figure = race.plot()
    first, second = figure.axes
    best = race.compare(best="rho", n=20).details["rho"]
    assert [line.get_label() for line in first.lines][:2] == [f"admm, rho={best[0]:g}", "ista"]
    assert (first.get_xscale(), first.get_yscale()) == ("linear", "log")
    assert (first.get_xlim(), first.get_ylim()) == (second.get_xlim(), second.get_ylim())
    assert len({(line.get_marker(), line.get_linestyle()) for line in first.lines}) == 3
    (legend,) = figure.legends
    assert first.get_legend() is None and legend.get_texts()[0].get_text().startswith("admm, ρ = ")
    assert first.yaxis.get_major_formatter()(1e-3, 0) == "10⁻³"

    gaps = race.trace_table(method="ista", n=20).query("iteration == 2")["gap"]
    band = first.collections[1].get_paths()[0].vertices
    assert sorted(set(band[band[:, 0] == 2, 1])) == pytest.approx([gaps.min(), gaps.max()])


def test_options_and_filters(race, cli, tmp_path):
    assert len(race.plot(settings="all").axes[0].lines) == 6
    assert len(race.plot(rho=10).axes[0].lines) == 2  # ista has no ρ, and stays
    figure = race.plot(width=3.3, xscale="log", yscale="linear", caption=False, math=True)
    assert (figure.get_figwidth(), figure.axes[0].get_xscale()) == (3.3, "log")
    assert [text.get_parse_math() for text in figure.legends[0].get_texts()] == [False, False, True]
    figure.savefig(tmp_path / "f.pdf")
    assert r"$\hat\rho_k$" in race.compare(best="rho", math=True).to_latex()
    assert r"$\hat" not in race.compare(best="rho").to_latex()
    assert cli("plot", "s.zarr", "--settings", "all", "--width", "7", "--xscale", "log")[0] == 0
    with pytest.raises(StoreError, match="settings cannot be 'some'"):
        race.plot(settings="some")


def test_a_method_that_diverges_is_drawn(sweep):
    solver = {"method": ["multi-admm", "admm-gbs"], "start": "random", "max_iter": 5000}
    store = sweep({"problem": [{"model": "equations", "data": "chen-example"}], "solver": [solver]})
    figure = store.plot("traces", "primal_residual")
    rising, falling = (line.get_ydata() for line in figure.axes[0].lines)
    assert rising[-1] > 1e6 > figure.axes[0].get_ylim()[1] and np.nanmin(falling) < 1e-3
    assert "Diverged: multi-admm (1 of 1 runs)" in figure.get_supxlabel().replace("\n", " ")
