"""What commit c5103a1 offered still gives the same answers. Additions are allowed."""

import pytest
from released import records
from released.c5103a1.program import PROGRAM, RECORD
from released.program import output

EXPECTED = records.read(RECORD)


@pytest.mark.parametrize("section", EXPECTED)
def test_the_program_gives_its_recorded_output(section, client, tmp_path):
    found = output(PROGRAM, section, client, tmp_path)
    records.assert_kept(EXPECTED[section], found, rtol=1e-5, atol=1e-6)
