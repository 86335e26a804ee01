"""Plain matrices and signals in text and workbooks, and the blemishes of text tables."""

import numpy as np
import pandas as pd
import pytest

from admmsweep.datasets import DataError, read_file

NOISE = np.random.default_rng(0).integers(0, 255, (12, 12))
IMAGES = {
    "a last row that is a sum": np.pad(np.full((2, 4), 255), ((3, 0), (1, 1))),
    "a first row that counts": np.r_[[np.arange(12)], NOISE],
    "a first row that is whole": np.r_[NOISE[:1], NOISE / 256],
    "a first column that counts": np.c_[np.arange(12), NOISE],
    "a ramp": np.add.outer(np.arange(12), np.arange(12)),
    "one row": NOISE[:1],
    "one column": NOISE[:, :1],
}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "t.csv").write_text(text)
        return read_file(tmp_path / "t.csv", **options)

    return read


@pytest.mark.parametrize("name", IMAGES)
def test_an_image_keeps_every_row_and_column(read, tmp_path, name):
    frame, book = pd.DataFrame(IMAGES[name]), tmp_path / "t.xlsx"
    bare = {"header": False, "index": False}
    named = frame.add_prefix("c").add_prefix("r", axis=0)
    texts = [frame.to_csv(**bare), named.to_csv(), named.to_csv(index=False)]
    texts += [named.to_csv(header=False), named.to_csv(index_label=False)]
    texts += [frame.to_csv(), named.reset_index(drop=True).to_csv(index_label="id")]
    for text in texts:
        np.testing.assert_array_equal(read(text, as_matrix=True).X, frame, err_msg=text)
    for margin in (0, 2):
        frame.to_excel(book, startrow=margin, startcol=margin, **bare)
        np.testing.assert_array_equal(read_file(book, as_matrix=True).X, frame)


def test_what_is_set_aside_or_doubtful_is_noted(read):
    data = read("gene,a,b\ng1,1,2\ng2,3,4\nTotal,4,6\n", as_matrix=True)
    assert data.sample_names == ("g1", "g2", "Total")
    assert "header" in data.notes[0] and "'gene'" in data.notes[0] and "'Total'" in data.notes[1]
    text = "0,1,2\n5,3,8\n,,\n2,9,4\n"
    notes = read(text, as_matrix=True).notes
    assert "first row counts" in notes[1] and "line 3 is empty" in notes[2]
    assert read(text, as_matrix=True, header=True).X.shape == (2, 3)


@pytest.mark.parametrize("first", [",7,3", ",1,2", "4,7x,3", "#REF!,7,3", "x,7,3"])
def test_a_bad_cell_does_not_make_the_first_row_a_header(read, first):
    with pytest.raises(DataError, match=r"row 1 .*set header"):
        read(f"{first}\n5,3,8\n2,9,4\n7,7,1\n", as_matrix=True)


@pytest.mark.parametrize(
    ("text", "target"),
    [
        ("time,level,remark\n0,7,ok\n1,3,\n2,4,ok\n", "Level"),
        ("day,level\n2024-01-01,7\n2024-01-02,3\n2024-01-03,4\n", "level"),
        ("time,level\n0,7\n1,3\n2,4\nTotal,14\n", "level"),
        ("level\n7\n3\n4\n", "level"),
        ("0,7\n1,3\n2,4\n", "2"),
        ("400,402\n1,7\n5,3\n2,4\n", "402"),
        ("time,0,1,2\nlevel,7,3,4\n", "level"),
        ("level,7,3,4\ntime,0,1,2\n", "level"),
    ],
)
def test_a_target_is_the_signal(read, text, target):
    data = read(text, as_matrix=True, target=target)
    assert data.X.tolist() == [[7], [3], [4]] and data.y is None


def test_a_signal_may_be_a_variable(tmp_path):
    np.savez(tmp_path / "s.npz", time=[0, 1, 2], level=[7, 3, 4])
    data = read_file(tmp_path / "s.npz", as_matrix=True, target="level")
    assert data.X.tolist() == [[7], [3], [4]]


@pytest.mark.parametrize("names", [["1000", "1007", "1014", "1021"], ["p", "q", "r", "u"]])
@pytest.mark.parametrize("at", range(4))
def test_a_feature_with_no_name_gets_one(read, names, at):
    X = NOISE[:6, :4] / 8
    header = ",".join([*names[:at], "", *names[at + 1 :], "class\n"])
    body = "".join(f"{','.join(map(str, row))},{label}\n" for row, label in zip(X, "ababab"))
    orange = "continuous,continuous,continuous,continuous,a b\n,,,,class\n"
    for further in [orange, ""] if at else [orange]:  # else the first column is an index
        data = read(header + further + body, target="class")
        np.testing.assert_array_equal(data.X, X)
        assert data.feature_names[at] == f"column {at + 1}"
        fewer = read(header + further + body, target="class", drop=f"column {at + 1}")
        np.testing.assert_array_equal(fewer.X, np.delete(X, at, axis=1))


def test_a_fence_a_nul_byte_and_an_empty_column(read):
    data = read("```csv\na,y\n1,2\n3,5\n```\n", target="y")
    assert data.y.tolist() == [2, 5] and "Markdown fence" in data.notes[1]
    with pytest.raises(DataError, match="line 4 closes a Markdown fence"):
        read("```\na,y\n1,2\n```\nThat is the table.\n")
    with pytest.raises(DataError, match="line 3 has a NUL byte at character 2"):
        read("a,y\n1,2\n3\0,5\n")
    text = "a,b,y\n1,,2\n3,,5\n"
    with pytest.raises(DataError, match=r"column 'b' is empty.*List it in drop"):
        read(text, target="y")
    assert read(text, target="y", drop="b").feature_names == ("a",)


@pytest.mark.parametrize("width", [1, 2])
def test_pandas_header_above_a_narrow_matrix_is_noted(read, width):
    text = pd.DataFrame(NOISE[:, :width]).to_csv(index=False)
    assert "pandas' header" in read(text, as_matrix=True).notes[1]
    np.testing.assert_array_equal(read(text, as_matrix=True, header=True).X, NOISE[:, :width])
    assert len(read(text, as_matrix=True, header=False).notes) == 1


def test_a_time_that_is_kept_beside_its_signal_is_noted(read):
    text = "time,level\n0,7.1\n0.5,6.9\n1,7\n1.5,3\n"
    assert "'time' rises in even steps" in read(text, as_matrix=True).notes[1]
    for settled in ({"target": "level"}, {"drop": "time"}, {"keep": "time"}):
        assert len(read(text, as_matrix=True, **settled).notes) == 1
