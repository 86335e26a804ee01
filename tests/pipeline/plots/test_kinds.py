"""What every figure must get right."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import small_sweep

from admmsweep.pipeline import StoreError


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_a_method_keeps_its_colour_and_legends_repeat_no_constant(sweep):
    solver = {"method": ["ista", "l-gadmm"], "alpha": [1.0, 1.5], "max_iter": 500}
    store = sweep(small_sweep({"model": ["lasso", "dantzig"]}, solver, skip_unsupported=True))
    panels = [*store.plot(settings="all").axes, *store.plot("profile").axes]
    colours = {
        (line.get_label().split(",")[0], line.get_color()) for p in panels for line in p.lines
    }
    assert len(colours) == len({colour for _, colour in colours}) == 2
    assert legend(panels[0].figure) == ["ista", "l-gadmm, α = 1", "l-gadmm, α = 1.5"]
    assert ("l-gadmm", store.plot(method="l-gadmm").axes[0].lines[0].get_color()) in colours


def test_a_crowded_figure_keeps_the_best_rho_and_has_a_colour_bar(sweep):
    rho = {"start": 0.01, "stop": 100, "num": 150, "log": True}
    store = sweep(small_sweep(solver={"alpha": 1, "rho": rho, "max_iter": 200}, repetitions=1))
    panel, bar = store.plot().axes
    assert "ρ" in bar.get_ylabel() and len(panel.lines) < 150
    assert min(len(line.get_xdata()) for line in panel.lines) == store.runs()["iterations"].min()


def test_zipped_sizes_give_one_line_and_not_a_panel_each(sweep):
    store = sweep(small_sweep({"n": [10, 20, 30], "d": [20, 40, 60], "zip": ["n", "d"]}))
    (panel,) = store.plot("parameter", x="n", alpha=1.5).axes
    assert panel.lines[0].get_ydata().tolist() == pytest.approx(
        store.table(alpha=1.5)["iterations"]
    )


@pytest.mark.parametrize("kind", ["traces", "parameter", "heatmap", "profile"])
def test_every_kind_draws_on_given_axes_and_saves_as_pdf(sweep, cli, tmp_path, kind):
    store = sweep(small_sweep(solver={"rho": [0.3, 1], "label": "_$x"}, repetitions=1))
    figure = Figure()
    mine, other = figure.subplots(2)
    assert store.plot(kind, ax=mine) is figure and mine.has_data() and not other.has_data()
    figure.savefig(tmp_path / "mine.pdf")
    assert cli("plot", "s.zarr", "--kind", kind, "--out", "f.pdf")[0] == 0
    assert (tmp_path / "f.pdf").read_bytes().startswith(b"%PDF")


def test_curves_end_at_the_total_cost(sweep):
    store = sweep(small_sweep(solver={"alpha": 1.5}, traces=["seconds"]))
    for x, total in (("seconds", "total_seconds"), ("matvecs", "matvecs")):
        (line,) = store.plot(x=x).axes[0].lines
        assert line.get_xdata()[-1] == pytest.approx(np.mean(store.runs()[total]), rel=0.3)
    with pytest.raises(StoreError, match=r'traces = \["seconds"\]'):
        sweep(small_sweep(), "plain.zarr").plot(x="seconds")
