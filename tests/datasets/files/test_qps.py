"""QPS and MPS files, against HiGHS and against values that can be checked by hand."""

import bz2
import gzip
import lzma

import highspy
import numpy as np
import pytest

from admmsweep.datasets import DataError, read_file
from admmsweep.datasets.files.qps import is_qps
from admmsweep.solvers import QP, solve

SMALL = """NAME small
ROWS
 N cost
 L cap
COLUMNS
 a cost -1.5 cap 1
 b cost -2 cap 1
RHS
 rhs cap 1 cost -4
BOUNDS
 UP bnd a 3
QUADOBJ
 a a 2
 b a 0.5
 b b 4
ENDATA
"""


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "program.mps"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_file(path)

    return read


def random_program(seed, fixed):
    """The text of a feasible, strictly convex program, and the sign of its objective."""
    rng = np.random.default_rng(seed)
    space = " " if fixed else "_a_longer_name_"
    columns, rows = [f"x{space}{j}" for j in range(8)], [f"r{space}{i}" for i in range(9)]
    sign = -1 if seed % 2 else 1
    A = rng.integers(-8, 9, (9, 8)) * (rng.random((9, 8)) < 0.6) / 4
    root = rng.integers(-2, 3, (8, 8)) * (rng.random((8, 8)) < 0.4)
    P, q = sign * (root @ root.T + np.eye(8)), rng.integers(-40, 40, 8) / 2
    feasible = np.array([1, -2, 0.5, -1, -3, 2, 1, -1.5])
    lines = ["NAME          random"]

    def add(*fields):
        fields = [*map(str, fields), "", "", "", ""]
        layout = " {:2} {:8}  {:8}  {:>12}   {:8}  {:>12}" if fixed else " {} {} {} {} {} {}"
        lines.append(layout.format(*fields).rstrip())

    if sign < 0:
        lines.append("OBJSENSE\n  MAX" if fixed or seed % 4 == 1 else "OBJSENSE MAX")
    lines.append("ROWS")
    add("N", "cost")
    for kind, row in zip("ELGELGELG", rows, strict=True):
        add(kind, row)
    lines.append("COLUMNS")
    for j, column in enumerate(columns):
        pairs = ["cost", q[j]]
        for i in np.flatnonzero(A[:, j]):
            pairs += [rows[i], A[i, j]]
        for at in range(0, len(pairs), 4):
            add("", column, *pairs[at : at + 4])
    lines.append("RHS")
    add("", "rhs", "cost", 7.5)
    for row, side in zip(rows, A @ feasible + [0, 1, -1, -1, 1, -1, 1, 1, -1], strict=True):
        add("", "rhs", row, side)
    lines.append("RANGES")
    for row, width in zip(rows[3:], [2, 3, 2, -3, -2, -3], strict=True):
        add("", "range", row, width)
    lines.append("BOUNDS")
    bounds = [("UP", 0, 2), ("LO", 1, -3), ("FX", 2, 0.5), ("FR", 3), ("MI", 4), ("PL", 5)]
    for kind, j, *value in [*bounds, ("MI", 7), ("UP", 7, -1)]:
        add(kind, "bound", columns[j], *value)
    heading = ["QUADOBJ", "QMATRIX", "QSECTION      cost"][seed % (2 if fixed else 3)]
    lines.append("QUADOBJ" if fixed else heading)
    for j, i in np.argwhere(P if lines[-1] == "QMATRIX" else np.triu(P)):
        add("", columns[j], columns[i], P[i, j])
    return "\n".join([*lines, "ENDATA", ""]), sign


def by_highs(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getInfo().objective_function_value, highs.getSolution().col_value, highs.getLp()


@pytest.mark.parametrize("fixed", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_random_programs_agree_with_highs(seed, fixed, read, tmp_path):
    text, sign = random_program(seed, fixed)
    data = read(text)
    objective, solution, model = by_highs(tmp_path / "program.mps")
    assert data.feature_names == tuple(model.col_names_)
    assert data.extras["lower"][:9].tolist() == list(model.row_lower_)
    assert data.extras["upper"][:9].tolist() == list(model.row_upper_)
    result = solve(QP(data.X, **data.extras), method="auto", tol=1e-9)
    assert sign * result.objective == pytest.approx(objective, rel=1e-6)
    assert result.coef == pytest.approx(solution, abs=1e-4)
    assert any("minus the objective" in note for note in data.notes) == (sign < 0)


def test_the_arrays_of_a_small_program(read):
    data = read(SMALL)
    assert data.X.toarray().tolist() == [[2, 0.5], [0.5, 4]]
    assert data.extras.pop("A").toarray().tolist() == [[1, 1], [1, 0], [0, 1]]
    assert {name: values.tolist() for name, values in data.extras.items()} == {
        "q": [-1.5, -2],
        "offset": [4],
        "lower": [-np.inf, 0, 0],
        "upper": [1, 3, np.inf],
    }


def test_a_linear_program_is_solved(read):
    data = read(SMALL.partition("QUADOBJ")[0] + "ENDATA")
    assert solve(QP(data.X, **data.extras), method="auto").objective == pytest.approx(2, abs=1e-5)


@pytest.mark.parametrize(
    "content",
    [
        *(module.compress(SMALL.encode()) for module in (gzip, bz2, lzma)),
        SMALL.replace("\n", "  \r\n\r\n").encode("utf-16"),
        SMALL.replace(" ", "\t").encode("utf-8-sig"),
        SMALL.replace(" ", "\N{NO-BREAK SPACE}").replace("-", "\N{MINUS SIGN}"),
        SMALL.replace("\n ", "\n").replace("rhs", "RHS"),
        "    " + SMALL.replace("\n", "\n    "),
        "* a comment\n" + SMALL.lower().replace("b b 4", "b b 4 $ another"),
        SMALL.replace(" rhs", "").replace(" bnd", "").replace("NAME small\n", ""),
        SMALL.replace("-1.5", "-.15D+01"),
        SMALL.replace("b a 0.5", "a b 0.5"),
        SMALL.replace("QUADOBJ", "QMATRIX\n a b 0.5"),
        SMALL.replace("QUADOBJ", "QSECTION"),
        SMALL.replace("ROWS", "OBJSENSE MIN\nROWS"),
    ],
    ids=lambda _: "",
)
def test_other_ways_of_writing_the_same_program(content, read):
    assert read(content).digest() == read(SMALL).digest()


@pytest.mark.parametrize(
    ("old", "new", "note"),
    [
        (" L cap\nCOLUMNS", " L cap\n N more\nCOLUMNS\n a more 9", "left out: 'more'"),
        ("ROWS", "OBJNAME cost\nROWS\n N first", "left out: 'first'"),
        ("BOUNDS", " other cap 9\nBOUNDS", "'rhs' is used, and not 'other'"),
        ("QUADOBJ", " UP other a 9\nQUADOBJ", "'bnd' is used, and not 'other'"),
        ("BOUNDS", "RANGES\n range cost 1\nBOUNDS", "no effect on a row of type N"),
        ("ENDATA", "ENDATA\nwritten in May", "after ENDATA"),
    ],
)
def test_what_is_left_out_is_named(old, new, note, read):
    data = read(SMALL.replace(old, new))
    assert data.digest() == read(SMALL).digest()
    assert note in " ".join(data.notes)


def test_a_negative_upper_bound_frees_the_lower_unless_it_is_stated(read):
    alone = read(SMALL.replace("a 3", "a -3"))
    assert alone.extras["lower"][1] == -np.inf and "negative UP" in " ".join(alone.notes)
    assert read(SMALL.replace("a 3", "a -3\n LO bnd a -5")).extras["lower"][1] == -5


def test_a_variable_may_appear_only_in_the_quadratic_section(read):
    data = read(SMALL.replace("QUADOBJ", " UP bnd c 7\nQUADOBJ\n c c 5"))
    assert data.feature_names == ("a", "b", "c") and "come last: 'c'" in " ".join(data.notes)
    assert (data.X[2, 2], data.extras["q"][2], data.extras["upper"][-1]) == (5, 0, 7)


def test_a_tiny_entry_is_kept(read):
    assert read(SMALL.replace("-2 cap 1", "-2 cap 1e-14")).extras["A"][0, 1] == 1e-14


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("COLUMNS", "COLUMNS\n M1 'MARKER' 'INTORG'", "line 6: the MARKER INTORG declares integer"),
        ("UP bnd a 3", "BV bnd a", "BV makes a variable binary"),
        ("UP", "UI", "UI makes a variable an integer"),
        ("UP", "LI", "LI makes a variable an integer"),
        ("UP", "SC", "semi-continuous"),
        ("ENDATA", "SOS\n S1 set\n a 1\nENDATA", "special ordered sets"),
        ("QUADOBJ", "QCMATRIX cap", "quadratic constraint"),
        ("QUADOBJ", "QSECTION cap", "quadratic constraint"),
        ("QUADOBJ", "QMATRIX", "line 14: this entry has no mirror image"),
        ("QUADOBJ", "QUADOBJ\n a b 0.5", "given twice. QUADOBJ holds one triangle"),
        ("RHS", " b cap 2\nRHS", "second value in row 'cap'"),
        ("BOUNDS", " other cap 1 cap 2\nBOUNDS", "second value in RHS"),
        ("QUADOBJ", " UP other b 9\nQUADOBJ", "share no entry"),
        ("a 3", "a 3\n UP bnd a 4", "already has the upper bound 3"),
        ("a 3", "a 3\n LO bnd a 4", "no value of 'a'"),
        ("bnd a", "bnd c", "no column 'c'"),
        ("rhs cap", "rhs cup", "no row 'cup'"),
        ("-1.5", "-1,5", "decimal point"),
        ("-1.5", "nan", "not a number"),
        ("-1.5", "inf", "infinite"),
        ("BOUNDS", "BOUND", "'BOUND' is neither a known section"),
        ("ROWS", "OBJSENSE LARGEST\nROWS", "MIN or MAX"),
        ("ROWS", "MAXIMIZE\nROWS", "'MAXIMIZE' is neither"),
        ("NAME", "*SENSE:Maximize\nNAME", "a comment says to maximise"),
        ("ENDATA", "", "cut short"),
        ("QUADOBJ", "ENDATA\nQUADOBJ", "after ENDATA"),
    ],
)
def test_what_is_wrong_is_named(old, new, message, read):
    with pytest.raises(DataError, match=message):
        read(SMALL.replace(old, new))


def test_a_fault_in_the_fixed_form_is_not_blamed_on_its_spaces(read):
    with pytest.raises(DataError, match=r"'7\.5x' is not a number"):
        read(random_program(0, fixed=True)[0].replace("  7.5\n", " 7.5x\n"))


def test_a_table_with_a_column_called_rows_is_no_program():
    assert not is_qps("rows\n1\n2\n") and not is_qps("NAME,ROWS,COLUMNS\nN a,1,2\n")
