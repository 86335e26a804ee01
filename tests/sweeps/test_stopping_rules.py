import pytest

from admmsweep.pipeline import load_sweep
from admmsweep.solvers.registry import models
from admmsweep.sweeps import built_in


@pytest.mark.parametrize("name", built_in())
def test_a_paper_s_sweep_names_the_printed_rule(name):
    sweep = load_sweep(name)
    expected = {models()[block["model"]].default_stop for block in sweep.problem}
    if name == "quickstart":
        expected = {None}
    elif name.startswith("peng-"):
        expected = {"residual"}
    assert {block.get("stop") for block in sweep.solver} == expected
