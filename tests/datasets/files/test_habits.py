"""One known table, written with random combinations of people's and tools' habits."""

import csv
import re

import numpy as np
import pandas as pd
import pytest
from support import ROOT

from admmsweep.datasets import DataError, read_file
from admmsweep.pipeline import SweepError, fit_model

SAMPLE_NAMES = [
    lambda i: f"s{i}",
    lambda i: f"{i + 1:03}",
    lambda i: f"ID_{i}",
    lambda i: str(412 + 37 * i),
    lambda i: f"TCGA-{i}A-01",
    lambda i: f"1234567890123456789{i}",
]
FEATURE_NAMES = [
    ["age", "dose", "size", "load", "heat"],
    ["400", "402", "404", "406", "408"],
    ["gA", "gB", "gA", "gD", "gA"],
    ["TP53", "1-Mar", "2-Sep", "1-Mar", "EGFR"],
    ["BRCA1", "44256", "2310009E13", "NANOG", "MYC"],
]


def write(path, rows, rng):
    delimiter = rng.choice([",", "\t", ";"])
    with path.open("w", newline="", encoding=rng.choice(["utf-8", "utf-8-sig", "utf-16"])) as file:
        if rng.random() < 0.2:
            file.write("# written by a tool\n")
        csv.writer(file, delimiter=delimiter).writerows(rows)
    return path


def write_case(folder, rng):
    """The options to read it with, and the features, their names and the response."""
    n = rng.choice([5, 6, 9, 14])
    values = rng.integers(50, 5000, (n, 6)) / rng.choice([1, 8])
    names = [SAMPLE_NAMES[kind](i) for kind in [rng.integers(6)] for i in rng.permutation(n)]
    features = FEATURE_NAMES[rng.integers(5)]
    is_turned, is_apart, is_grouped = rng.random(3) < 0.5

    frame = pd.DataFrame(values, names, [*features, "y"]).iloc[:, : 5 if is_apart else 6]
    if rng.random() < 0.3:
        frame[rng.choice(["Total", "SUM", "row total"])] = values[:, :5].sum(axis=1)
    if is_turned and rng.random() < 0.3:
        frame[rng.choice(["__no_feature", "N_unmapped"])] = rng.integers(9000, 99999, n) * 1.0
    if rng.random() < 0.3:
        name, statistic = [("Total", np.sum), ("Mean", np.mean), ("max", np.max)][rng.integers(3)]
        frame.loc[name] = statistic(frame.to_numpy(), axis=0)
    frame = frame.T if is_turned else frame
    style = "{:,.4f}" if is_grouped else "{:.10g}"
    rows = [[name, *map(style.format, row)] for name, row in zip(frame.index, frame.to_numpy())]
    corners = ["gene", "", "Symbol"] if is_turned else ["sample", "", "Patient ID"]
    rows.insert(0, [rng.choice(corners), *frame.columns])
    if is_turned and rng.random() < 0.4:
        for row in rows:
            about = ["chr1", *rng.integers(1, 9999, 2), "+", rng.integers(100, 999)]
            row[1:1] = ["Chr", "Start", "End", "Strand", "Length"] if row is rows[0] else about
    elif not is_turned and rows[0][0] and rng.random() < 0.4:
        place = rng.integers(len(rows[0]))
        for row in rows:
            row.insert(place, row.pop(0))
    options = {"path": write(folder / "x.txt", rows, rng), "target": "y"}
    if is_apart:
        rows = [[names[i], rng.choice(["A", "B"]), values[i, 5]] for i in rng.permutation(n)]
        rows += [["other", "A", "NA"]] if rng.random() < 0.3 else []
        rows.insert(0, [rng.choice(["sample", "barcode", "tube"]), "site", "y"])
        order = rng.permutation(3)
        rows = [[row[at] for at in order] for row in rows]
        options["target_file"] = write(folder / "y.txt", rows, rng)
    return options, values[:, :5], features, values[:, 5]


def test_every_combination_gives_the_table_or_a_refusal_that_says_what_to_set(tmp_path):
    refused = 0
    for seed in range(400):
        options, X, features, y = write_case(tmp_path, np.random.default_rng(seed))
        try:
            data = read_file(**options)
        except DataError as error:
            assert re.search("Set header|List it in drop", str(error)), (seed, error)
            refused += 1
            continue
        assert np.array_equal(data.X, X) and np.array_equal(data.y, y), (seed, data.notes)
        assert [name.split(" (")[0] for name in data.feature_names] == features, seed
        assert data.notes[0].startswith(f"x.txt: {len(y)} samples, 5 features"), seed
    assert refused < 10


EXACT = {"centre": True, "lam": 1e-6}


def fit(model, file, **options):
    if "target_file" in options:
        options["target_file"] = ROOT / "tests/cases" / options["target_file"]
    return fit_model(model, ROOT / "tests/cases" / file, **options)


@pytest.mark.parametrize(
    ("file", "options", "feature"),
    [
        ("x.csv", {"target_file": "y_id_second.csv", "target": "y"}, "x1"),
        ("g_001_r.tsv", {"target_file": "y_001_sorted.csv"}, "gA"),
        ("g_numhead.tsv", {"target": "y"}, "gB"),
        ("spectra.csv", {"target_file": "y_shuffled.csv"}, "400"),
        ("g_idnames.tsv", {"target": "y"}, "gB"),
        ("dup.tsv", {"target_file": "y_shuffled.csv"}, "gB"),
        ("named.rda", {"variable": "X", "target": "pheno.y"}, "x1"),
    ],
)
def test_the_response_is_twice_one_feature(file, options, feature):
    found = fit("lasso", file, **options, **EXACT)
    assert found["samples"] == 8 and found["coef"][feature] == pytest.approx(2, abs=1e-4)


def test_tools_annotation_is_set_aside():
    found = fit("lasso", "fc.txt", target="G1", centre=True)
    assert found["samples"] == 8 and found["objective"] == pytest.approx(22.145878)
    found = fit("lasso", "ht.tsv", target_file="y_shuffled.csv", centre=True)
    assert "__no_feature" in found["notes"][0] and "__no_feature" not in found["coef"]
    found = fit("lpd", "orange.tab")
    assert (found["samples"], list(found["coef"])) == (8, ["101", "205", "309"])
    assert fit("lasso", "thousands.csv", target="y", **EXACT)["coef"]["x1"] == pytest.approx(2e-3)
    with pytest.raises(SweepError, match="s4 twice, and no entry for the samples s5"):
        fit("lasso", "x.csv", target_file="y_one_repeat.csv", target="y")


@pytest.fixture
def read(tmp_path):
    def from_texts(text, response=None, **options):
        (tmp_path / "x.csv").write_text(text, "utf-8")
        if response:
            (tmp_path / "y.csv").write_text(response, "utf-8")
            options["target_file"] = "y.csv"
        return read_file("x.csv", folder=tmp_path, **options)

    return from_texts


THREE = "id,a\n{},0.5\n{},1.5\n{},3.5\n"


@pytest.mark.parametrize(
    ("names", "response"),
    [
        (["001", "002", "010"], "id,y\n10,3\n1,1\n2,2\n"),
        (["X1.A", "X1.B", "X2.A"], "id,y\n2-A,3\n1-A,1\n1-B,2\n"),
        (["a", "A", "b"], "id,y\nb,3\nA,2\na,1\n"),
        (["1", "2", "3"], "y,id\n3,3\n1,1\n2,2\n"),
        (["1.1", "1.10", "1.2"], "id,y\n1.10,2\n1.2,3\n1.1,1\n"),
        (["p", "q", "r"], "r,p,q\n3,1,2\n"),
        (["p", "q", "r"], "trait,r,p,q\nage,7,8,9\ny,3,1,2\n"),
        (["p", "q", "r"], ",id,y\n0,r,3\n1,p,1\n2,q,2\n3,q,2\n4,Total,8\n"),
    ],
)
def test_samples_are_matched_by_name(names, response, read):
    data = read(THREE.format(*names), response, target="y")
    assert data.y.tolist() == [1, 2, 3] and "matched by name" in data.notes[0]
    assert list(data.sample_names) == names


@pytest.mark.parametrize(
    ("text", "response", "message"),
    [
        (THREE.format(*"pqr"), "id,y\nu,1\nv,2\nw,3\n", "no entry for the samples p, q, r"),
        (THREE.format(*"pqr"), "id,y\np,1\nq,2\nr,3\nq,4\n", "q twice, with different values"),
        (THREE.format(*"123"), "id,y\n3,1\n1,2\n1,3\n", "no entry for the samples 2"),
        ("cage,a\n17,.5\n4,.6\n9,.7\n", "cage,y\n4,2\n9,3\n17,1\n", "'cage' too"),
        (THREE.format(*"pqr"), "id,site\np,1\nq,2\nr,1\n", "no column 'y'"),
        (THREE.format(*"pqr"), "id,y\nr,NA\np,1\nq,2\n", r"y.csv, .* missing in row 1 \(line 2"),
    ],
)
def test_names_that_disagree_are_refused(text, response, message, read):
    with pytest.raises(DataError, match=message):
        read(text, response, target="y")


def test_pairing_by_position_is_announced(read):
    assert "paired by position" in read(THREE.format(*"pqr"), "y\n1\n2\n3\n").notes[0]


def test_a_feature_that_only_looks_like_a_total_stays(read):
    rows = np.random.default_rng(0).uniform(1, 9, (8, 4)).round(2)
    text = "a,b,total,max,c\n" + "".join(f"{a},{b},{t},{m},{a + b}\n" for a, b, t, m in rows)
    data = read(text)
    assert data.feature_names == ("a", "b", "total", "max", "c") and "'total'" in data.notes[1]
    unnamed_total = ",".join(map(str, data.X.sum(axis=0)))
    assert np.array_equal(read(text + unnamed_total).X, data.X)


@pytest.mark.parametrize(
    "cells",
    [["1,234", "2,000.5"], ["1.234", "2.000,5"], ["1 234", "2 000,5"], ["1'234", "2'000.5"]],
)
def test_thousands_are_read_where_the_file_settles_their_mark(cells, read):
    assert read("a;b\n{};1\n{};2\n".format(*cells)).X[:, 0].tolist() == [1234, 2000.5]


@pytest.mark.parametrize(
    "keys",
    [
        ["m1,1", "m1,7", "m2,1", "m2,7"],
        ["11,2020", "11,2021", "12,2020", "12,2021"],
        ["1.1,3", "1.10,3", "1.2,3", "2.1,3"],
    ],
)
@pytest.mark.parametrize("heading", ["plot", "subject_id"])
def test_columns_that_both_files_have_are_matched_together(keys, heading, read):
    text = f"{heading},day,a\n" + "".join(f"{key},{at}.5\n" for at, key in enumerate(keys))
    response = f"{heading},day,y\n" + "".join(f"{keys[at]},{at}\n" for at in (1, 0, 3, 2))
    assert read(text, response, target="y", drop=f"{heading},day").y.tolist() == [0, 1, 2, 3]
    try:
        assert read(text, response, target="y").y.tolist() == [0, 1, 2, 3]
    except DataError as error:
        assert "List it in drop" in str(error)


def test_repeated_numeric_names_cannot_be_matched(read):
    text, response = "mouse,a\n11,.1\n11,.2\n12,.3\n", "mouse,y\n12,3\n11,2\n11,1\n"
    with pytest.raises(DataError, match="11 twice, with different values"):
        read(text, response, target="y", drop="mouse")


@pytest.mark.parametrize(
    "foot",
    [
        ["Mean", "SD", "CV%"],
        ["Mean", "Std. Deviation", "Std. Error of Mean", "N"],
        ["Control Total", "Treated Total", "Grand Total"],
        ["Mean (n=8)", "S.E.M.", "CV"],
        ["Overall"],
        [""],
    ],
)
def test_a_block_of_statistics_is_set_aside_whole(foot, read):
    rows = np.random.default_rng(0).uniform(1, 9, (8, 2))
    text = "id,a,b\n" + "".join(f"s{at},{a},{b}\n" for at, (a, b) in enumerate(rows))
    text += "".join("{},{},{}\n".format(name, *rows.mean(axis=0)) for name in foot)
    assert np.array_equal(read(text).X, rows)
    with pytest.raises(DataError, match="'Streuung' follows the summary"):
        read(text + "Mean,1,2\nStreuung,3,4\n")
