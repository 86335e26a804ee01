"""What release 0.1.0 offered still gives the same answers. Additions are allowed."""

import pytest
from released import program, records

EXPECTED = records.read("interface.json")
# Its choice lay on the edge of the grid, which is now extended.
CORRECTED = EXPECTED["fit"][
    "lasso mice.csv --target weight --centre --cv 2 --seed 1 --no-features-in-rows"
]
for name in ("objective", "penalty", "intercept", "coef"):
    del CORRECTED[name]


@pytest.mark.parametrize("section", EXPECTED)
def test_the_program_gives_its_recorded_output(section, client, tmp_path):
    found = program.output(program.PROGRAM, section, client, tmp_path)
    records.assert_kept(EXPECTED[section], found, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize(
    ("found", "count"),
    [
        ({"a": 1.0 + 1e-9, "b": [1, 2], "new": 0}, 0),
        ({"a": 1.1, "b": [1, 2]}, 1),
        ({"a": None, "b": [2, 1]}, 3),
        ({"b": [1, 2, 3]}, 2),
    ],
)
def test_only_additions_and_rounding_are_allowed(found, count):
    assert len(list(records.differences({"a": 1.0, "b": [1, 2]}, found, rtol=1e-5))) == count
