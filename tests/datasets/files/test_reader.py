"""One small table, saved in every format and in the ways that people really save it."""

import gzip
import pickle

import h5py
import numpy as np
import pandas as pd
import pytest
import rdata
from scipy import sparse
from scipy.io import savemat
from sklearn.datasets import dump_svmlight_file
from support import outside_file

from admmsweep.datasets import DataError, load, read_file

VALUES = np.random.default_rng(0).standard_normal((12, 4)).round(4)
X, Y, NAMES = VALUES[:, :3], VALUES[:, 3], ("âge", "dose", "size")
FRAME = pd.DataFrame(VALUES, columns=[*NAMES, "y"])
CLEAN = FRAME.to_csv(index=False, lineterminator="\n")
IDS = [f"s{i}" for i in range(12)]
NAMED = FRAME.set_axis(IDS)

TEXTS = {
    "clean": CLEAN.encode(),
    "gzip": gzip.compress(CLEAN.encode()),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "code page": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "decimal commas": FRAME.to_csv(index=False, sep=";", decimal=",").encode(),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=",").encode(),
    "title": f"Trial of May, second arm\n\n{CLEAN}".encode(),
    "padded title": f"Trial,,,\n,,,\n{CLEAN},,,\n".encode(),
    "empty rows": CLEAN.replace("\n", "\n\n").encode(),
    "trailing commas": CLEAN.replace("\n", ",\n").encode(),
    "stray spaces and case": CLEAN.replace(",y", ", Y ").replace(",", " , ").encode(),
    "spaces": CLEAN.replace(",", "   ").encode(),
    "index": FRAME.to_csv().encode(),
    "R's write.table": NAMED.to_csv(sep=" ", index_label=False, quoting=2).encode(),
    "id column": FRAME.assign(Patient_ID=np.arange(12) * 7 % 12 + 100).to_csv(index=False).encode(),
    "names first": NAMED.to_csv(index_label="mouse").encode(),
    "features in rows": NAMED.T.to_csv(index_label="gene").encode(),
}


def same(data, names=NAMES):
    np.testing.assert_array_equal(data.X.toarray() if sparse.issparse(data.X) else data.X, X)
    np.testing.assert_array_equal(data.y, Y)
    assert data.feature_names == names


@pytest.fixture
def saved(tmp_path):
    def save(content, name="d.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.mark.parametrize("way", TEXTS)
def test_text_as_people_save_it(way, saved):
    same(read_file(saved(TEXTS[way]), target="y"))


def test_binary_formats(tmp_path):
    with pd.ExcelWriter(tmp_path / "d.xlsx") as book:
        pd.DataFrame([["About this study"]]).to_excel(book, sheet_name="notes")
        NAMED.to_excel(book, sheet_name="data", startrow=2)
    rdata.write_rds(tmp_path / "d.rds", FRAME)
    rdata.write_rda(tmp_path / "d.rda", {"study": FRAME})
    for name in ("d.xlsx", "d.rds", "d.rda"):
        same(read_file(tmp_path / name, target="y"))
    savemat(tmp_path / "v5.mat", {"X": sparse.csc_array(X), "Y": Y[:, None], "k": 3})
    savemat(tmp_path / "turned.mat", {"s": {"genes": X.T, "y": Y}})
    with h5py.File(tmp_path / "v73.mat", "w", userblock_size=512) as file:
        file["X"], file["y"] = X.T, Y[None]
    with (tmp_path / "v73.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    np.savez(tmp_path / "d.npz", X=X, y=Y)
    dump_svmlight_file(X, Y, str(tmp_path / "d.svm"), zero_based=False)
    for name in ("v5.mat", "turned.mat", "v73.mat", "d.npz", "d.svm"):
        same(read_file(tmp_path / name), ("1", "2", "3"))
    np.save(tmp_path / "d.npy", VALUES)
    same(read_file(tmp_path / "d.npy", target="4"), ("1", "2", "3"))


def test_labels_in_a_second_file_are_matched_by_name(saved):
    genes = saved(NAMED[list(NAMES)].T.to_csv())
    labels = saved(NAMED[["dose", "y"]][::-1].to_csv(index_label="sample"), "labels.csv")
    same(read_file(genes, target_file=labels, target="y"))
    for text in ("group\n" + "a\nb\n" * 6, "a\nb\n" * 6, "12 2 1\n# a b\n" + "0 1 " * 6):
        assert read_file(genes, target_file=saved(text, "l.txt")).y.tolist() == ["a", "b"] * 6
    with pytest.raises(DataError, match="no entry for the samples s0"):
        read_file(genes, target_file=saved(NAMED["y"][1:].to_csv(), "l.csv"), features_in_rows=True)


def test_constraints_from_files_follow_the_feature_names(saved):
    A, b = saved("size,dose,âge\n3,2,1\n6,5,4\n", "A.csv"), saved("7\n8\n", "b.csv")
    extras = read_file(saved(CLEAN), target="y", A=A, b=b).extras
    assert extras["A"].tolist() == [[1, 2, 3], [4, 5, 6]] and extras["b"].tolist() == [7, 8]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b,y\n1,2,3\n4,,6\n", r"row 2 \(line 3\), column 'b' is missing"),
        ("a,b,y\n1,2,3\n4,inf,6\n", "column 'b' is infinite"),
        ("a,b,y\n1,2,3\n4,5,NA\n", "response is missing in row 2"),
        ("a,b,y\n1,2x,3\n4,5,6\n7,8,9\n2,2,2\n", "'2x' in row 1"),
        ("a,b,y\n1,2,3\n4,5,6\n7,8\n2,2,2\n", "line 4 has 2 cells"),
        ("a\tb\ty\n1,234\t2\t3\n4\t5\t6\n", "decimals or thousands"),
        ("a,y,Y \n1,2,3\n".replace(",y", ",Y"), "2 columns are called"),
        ("a,b,yy\n1,2,3\n", "Did you mean 'yy'"),
        (FRAME.assign(t=range(12)).to_csv(index=False), "'t' looks like an index"),
        ("400,402,404,406\n" + CLEAN.partition("\n")[2], "may be a header of numbers"),
        ("", "empty"),
        ("a,b,y\n", "no rows"),
        (pickle.dumps(X), "pickle"),
        (gzip.compress(CLEAN.encode())[:-20], "damaged"),
        (b"MATLAB 5.0" + bytes(range(256)), "damaged"),
    ],
)
def test_what_is_wrong_is_named(content, message, saved):
    with pytest.raises(DataError, match=message):
        read_file(saved(content), target="y")


def test_options_settle_what_is_ambiguous(saved):
    counted = saved(FRAME.assign(t=range(12)).to_csv(index=False))
    same(read_file(counted, target="y", drop="T"))
    assert read_file(counted, target="y", keep="t").X.shape == (12, 4)
    grouped = saved("a;y\n1,234;2\n4;5\n")
    assert [read_file(grouped, target="y", decimal=d).X[0, 0] for d in ",."] == [1.234, 1234]


def test_pickled_arrays_and_oversized_files_are_refused(tmp_path, saved, monkeypatch):
    np.savez(tmp_path / "o.npz", X=np.array([{}, 1], dtype=object))
    with pytest.raises(DataError, match="pickled"):
        read_file(tmp_path / "o.npz")
    monkeypatch.setenv("ADMMSWEEP_MAX_BYTES", "100000")
    np.savez_compressed(tmp_path / "big.npz", X=np.zeros((500, 500)))
    savemat(tmp_path / "big.mat", {"X": np.zeros((500, 500))}, do_compression=True)
    bombs = [saved(gzip.compress(b"0," * 10**6)), saved("1 999999999:1\n", "wide")]
    for path in (tmp_path / "big.npz", tmp_path / "big.mat", *bombs):
        with pytest.raises(DataError, match="size limit"):
            read_file(path)


def test_public_samples():
    def sample(name, **options):
        return read_file(outside_file("ADMMSWEEP_SAMPLES", name), **options)

    geo = sample("GSE51280_series_matrix.txt.gz", target="clinicalbenefit", missing_allowed=True)
    assert geo.X.shape == (24, 123) and np.isnan(geo.X).sum() == 29 and [*geo.y[:3]] == [0, 1, 0]
    assert geo.X[0, geo.feature_names.index("20")] == -3.879630853
    gct = sample("test_v1point2_n5x10.gct")
    assert (gct.X.shape, gct.feature_names[0], gct.X[1, 0]) == ((5, 10), "200814_at", 11.3336)
    with pytest.raises(DataError, match="5 samples, but the response has 48"):
        sample(
            "test_v1point2_n5x10.gct", target_file=outside_file("ADMMSWEEP_SAMPLES", "Leukemia.cls")
        )
    heart = sample("heart_scale")
    assert heart.X.shape == (270, 13) and heart.y.sum() == -30 and heart.X[0, 0] == 0.708333
    assert sample("testfile1.mat", variable="arr_two_three").X.tolist() == [[1, 2], [3, 4], [5, 6]]
    assert sample("r_vst.csv", features_in_rows=True).X[1, 0] == 4.24731263665037


@pytest.mark.parametrize(
    ("name", "file", "options"),
    [
        ("glioma", "GLIOMA.mat", {}),
        ("srbct", "SRBCT.rda", {}),
        ("gravier", "gravier.RData", {}),
        ("leukemia", "spikeslab_leukemia.rda", {"target": "Y"}),
        ("mll", "armstrong.csv", {"target": "labs"}),
        ("breast", "GSSTDA_full_data.rda", {"target_file": "GSSTDA_case_tag.rda"}),
    ],
)
def test_the_catalogues_files_read_as_a_users(name, file, options):
    path = outside_file("ADMMSWEEP_DATA", file)
    assert read_file(file, folder=path.parent, **options).digest() == load(name).digest()
