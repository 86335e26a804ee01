"""The examples in the plotting functions' docstrings."""

import doctest

from admmsweep.pipeline.plots import parameters, style, traces


def test_the_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for module in (traces, parameters, style):
        outcome = doctest.testmod(module)
        assert outcome.attempted > 0 and outcome.failed == 0
