"""A result against parameters."""

from support import small_sweep

from admmsweep.pipeline.plots.parameters import plot_heat_map


def test_a_heat_map_takes_a_parameter_that_is_text(sweep):
    solver = {"stop": ["residual", "subgradient"], "max_iter": 20}
    store = sweep(small_sweep(solver=solver, repetitions=1))
    panel = plot_heat_map(store, "iterations", x="stop", y="alpha").axes[0]
    assert [label.get_text() for label in panel.get_xticklabels()] == ["residual", "subgradient"]
    assert [label.get_text() for label in panel.get_yticklabels()] == ["1", "1.5"]
