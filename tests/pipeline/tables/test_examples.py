"""The examples in the table functions' docstrings."""

import doctest

import pytest

from admmsweep.pipeline.tables import formats, rounding


@pytest.mark.parametrize("module", [formats, rounding])
def test_the_examples_run(module):
    outcome = doctest.testmod(module)
    assert outcome.attempted > 0 and outcome.failed == 0
