import pytest

from admmsweep.pipeline import load_sweep
from admmsweep.pipeline.plan.spec import axis
from admmsweep.solvers.registry import models
from admmsweep.sweeps import built_in


@pytest.mark.parametrize("name", built_in())
def test_a_paper_s_sweep_names_the_printed_rule(name):
    sweep = load_sweep(name)
    expected = {models()[block["model"]].default_stop for block in sweep.problem}
    if name in ("quickstart", "stochastic"):
        expected = {None}
    elif name in ("rivals", "maros-meszaros", "three-terms", "multi-block", "imaging"):
        expected = {"gap"}
    elif name == "nonconvex":
        expected = {"change"}
    elif name.startswith("peng-"):
        expected = {"residual"}
    elif name in ("tian-figure3", "tian-real", "tian-supplied"):
        expected = {"shrink-subgradient"}
    elif name == "tian-instance":
        expected.add("shrink-subgradient")
    elif name == "lin-lasso":
        expected.add("below-target")
    elif name == "lin-amplitude":
        expected = {"below-target"}
    assert {rule for block in sweep.solver for rule in axis(block.get("stop"))} == expected
