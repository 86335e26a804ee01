"""Programs saved as arrays, and the arrays that no container may pass on."""

import io
import struct
import zipfile

import h5py
import numpy as np
import pytest
import rdata
from scipy import sparse
from scipy.io import savemat

from admmsweep.datasets import DataError, read_file

INF = np.inf
P, q = np.array([[2.0, 1, 0], [1, 2, 0], [0, 0, 1]]), np.array([-3.0, -2, -1])
G, h = np.array([[1.0, 2, 3], [4, 5, 6]]), np.array([7.0, 8])
E, e = np.array([[1.0, 0, -1]]), np.array([0.5])
LB, UB = np.array([0, -INF, -INF]), np.array([INF, INF, 2])
ROWS = {
    (1, 2, 3, -INF, 7),
    (4, 5, 6, -INF, 8),
    (1, 0, -1, 0.5, 0.5),
    (1, 0, 0, 0, INF),
    (0, 0, 1, -INF, 2),
}
"""Each row of A with its two bounds."""
STACKED = np.array(sorted(ROWS))
QUADPROG = {"H": P, "f": q, "A": G, "b": h, "Aeq": E, "beq": e, "lb": LB, "ub": UB}
PROGRAMS = {
    "quadprog": QUADPROG,
    "problem": {"H": P, "f": q, "Aineq": G, "bineq": h, "Aeq": E, "beq": e, "lb": LB, "ub": UB},
    "qpsolvers": {"P": P, "q": q, "G": G, "h": h, "A": E, "b": e, "lb": LB, "ub": UB},
    "osqp": {"P": P, "q": q, "A": STACKED[:, :3], "l": STACKED[:, 3], "u": STACKED[:, 4]},
}


def save_matlab_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            if np.iscomplexobj(array):
                array = array.view([("real", float), ("imag", float)])
            file[name] = np.atleast_2d(array).T
            file[name].attrs["MATLAB_class"] = np.bytes_("double")


def save_plain_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


WRITERS = {
    "npz": lambda path, arrays: np.savez(path, **arrays),
    "mat": savemat,
    "mat73": save_matlab_hdf5,
    "h5": save_plain_hdf5,
    "rda": rdata.write_rda,
}


@pytest.fixture
def read(tmp_path):
    def read(arrays, kind="npz", **options):
        WRITERS[kind](tmp_path / f"file.{kind}", arrays)
        return read_file(tmp_path / f"file.{kind}", **options)

    return read


def rows_of(data):
    A = sparse.csr_array(data.extras["A"]).toarray()
    return set(map(tuple, np.column_stack([A, data.extras["lower"], data.extras["upper"]])))


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("case", [str, str.upper, str.lower])
@pytest.mark.parametrize("solver", PROGRAMS)
def test_every_spelling_gives_the_same_program(solver, case, kind, read):
    data = read({case(name): array for name, array in PROGRAMS[solver].items()}, kind)
    assert np.array_equal(data.X, P) and np.array_equal(data.extras["q"], q)
    assert rows_of(data) == ROWS


def test_the_note_says_what_a_and_b_were_taken_for(read):
    assert "A·x ≤ b; A and b are an inequality" in read({"H": P, "f": q, "A": G, "b": h}).notes[0]
    assert "A·x = b; A and b are an equality" in read({"P": P, "q": q, "A": G, "b": h}).notes[0]


def test_a_structure_with_sparse_and_empty_members(read):
    members = {**PROGRAMS["problem"], "Aineq": sparse.csc_array(G), "A": sparse.csc_array((0, 3))}
    members |= {"x0": q, "solver": "quadprog", "options": {"MaxIterations": 3}}
    data = read({"problem": members}, "mat")
    assert rows_of(data) == ROWS
    assert all(name in data.notes[1] for name in ("problem.x0", "problem.solver", "MaxIterations"))


def test_one_of_several_structures_is_named(read):
    arrays = {"one": {"H": P, "f": q}, "two": QUADPROG}
    with pytest.raises(DataError, match="Name one as variable: one, two"):
        read(arrays, "mat")
    assert rows_of(read(arrays, "mat", variable="two")) == ROWS


def test_empty_terms_of_the_objective_are_zero(read):
    assert read({**QUADPROG, "f": []}, "mat").extras["q"].tolist() == [0, 0, 0]
    assert read({**QUADPROG, "H": []}, "mat").X.toarray().tolist() == np.zeros((3, 3)).tolist()


def test_none_is_absent_and_nothing_is_unpickled(read, monkeypatch):
    for name in ("load", "loads"):
        monkeypatch.setattr(f"pickle.{name}", lambda *_, **__: pytest.fail("unpickled"))
    data = read({"P": P, "q": q, "G": G, "h": h, "A": None, "b": None, "lb": None, "ub": None})
    assert rows_of(data) == {(1, 2, 3, -INF, 7), (4, 5, 6, -INF, 8)}
    for other in ({"rows": None}, sparse.csr_array(G), [None, 1.0]):
        with pytest.raises(DataError, match="'G' holds pickled objects"):
            read({"P": P, "q": q, "G": other, "h": h})


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"A": G, "b": h, "Aeq": E, "beq": e}, "fit neither"),
        ({"A": G, "b": h, "Aeq": [], "beq": []}, "fit neither"),
        ({"A": G, "b": h, "u": h}, "fit neither"),
        ({"A": G}, "it has A, but no b"),
        ({"G": G}, "it has G, but no h"),
        ({"beq": e}, "no matrix Aeq"),
        ({"l": LB}, "called lb and ub"),
        ({"G": G.T, "h": h}, "a column for each of the 3 variables"),
        ({"G": G, "h": q}, "h has length 3, but the number of rows in G is 2"),
        ({"lb": 0.0}, "lb has length 1"),
        ({"lb": q + 1, "ub": q}, "above its upper bound"),
        ({"lb": [0, np.nan, 0]}, "lb has a missing value"),
        ({"lb": ["0", "1", "x"]}, "not a plain array of numbers"),
        ({"lb": LB, "xl": LB}, "name the same part"),
        ({"G": G * 1j, "h": h}, "'G' holds complex"),
        ({"C": G, "d": h}, "C would be left unused.*Also unused: d"),
        ({"xmax": 1.0}, "xmax would be left unused"),
        ({"cones": np.ones((2, 3, 3))}, "cones would be left unused"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(arrays, message, read):
    with pytest.raises(DataError, match=message):
        read(dict(P=P, q=q, **arrays))


def test_an_unused_array_is_named_or_dropped(read):
    assert read({**QUADPROG, "seed": 4}).notes[1].endswith("not used: seed")
    assert rows_of(read({**QUADPROG, "weights": q}, drop="weights")) == ROWS


def test_a_square_matrix_in_plain_hdf5_is_not_guessed_at(read):
    with pytest.raises(DataError, match="by rows or by columns"):
        read({"P": P, "q": q, "G": np.triu(P), "h": q}, "h5")


def test_samples_with_like_names_stay_samples(read):
    for name in ("data", "counts"):
        assert read({name: G, "y": h, "p": 3, "Q": 0.1}).y.tolist() == h.tolist()


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"X": G * 1j, "other": G}, "'X' holds complex"),
        ({"X": G, "y": h * 1j}, "'y' holds complex"),
        ({"X": G, "y": h, "A": G * 1j, "b": h}, "'A' holds complex"),
        ({"photo": np.ones((6, 8, 3)), "mask": G}, "colour image, make it grey"),
        ({"X": np.ones((5, 6, 7))}, "3 dimensions"),
    ],
)
def test_complex_and_deep_arrays_are_refused(arrays, message, kind, read):
    with pytest.raises(DataError, match=message):
        read(arrays, kind)


def test_complex_sparse_matrices_are_refused(read, tmp_path):
    matrix = sparse.csc_array(G * 1j)
    with pytest.raises(DataError, match="complex"):
        read({"X": matrix}, "mat")
    sparse.save_npz(tmp_path / "sparse.npz", matrix)
    with h5py.File(tmp_path / "sparse.mat", "w") as file:
        group = file.create_group("X")
        group.attrs["MATLAB_sparse"] = 2
        values = matrix.data.view([("real", float), ("imag", float)])
        group.update({"data": values, "ir": matrix.indices, "jc": matrix.indptr})
    for name in ("sparse.npz", "sparse.mat"):
        with pytest.raises(DataError, match="complex"):
            read_file(tmp_path / name)


def test_an_unfit_array_beside_the_data_does_no_harm(read):
    assert np.array_equal(read({"X": G, "y": h, "frames": np.ones((5, 6, 7))}).X, G)


@pytest.mark.parametrize(("shape", "message"), [(10**6, "size limit"), (10**3, "too short")])
def test_the_claim_of_an_npy_header_is_checked(shape, message, tmp_path):
    header = io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": False, "shape": (shape, shape)}
    np.lib.format.write_array_header_1_0(header, claim)
    (tmp_path / "claim.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile(tmp_path / "claim.npz", "w") as archive:
        archive.writestr("X.npy", header.getvalue())
    for name in ("claim.npy", "claim.npz"):
        with pytest.raises(DataError, match=message):
            read_file(tmp_path / name)


@pytest.mark.parametrize("member", [G, sparse.csc_array(G), G.astype(object)])
def test_the_dimensions_inside_a_matlab_structure_are_checked(member, tmp_path):
    path = tmp_path / "claim.mat"
    savemat(path, {"study": {"X": member}})
    true, claimed = (struct.pack("4i", 5, 8, *shape) for shape in ((2, 3), (10**9, 10**9)))
    path.write_bytes(path.read_bytes().replace(true, claimed))
    with pytest.raises(DataError, match="size limit"):
        read_file(path)


@pytest.mark.parametrize(
    ("names", "hint"),
    [("Dmat dvec Amat bvec", "f = −dvec"), ("G a C b", "A = −Cᵀ"), ("Q c A b", "call Q and c")],
)
def test_a_program_under_other_names_gets_a_hint(tmp_path, names, hint):
    np.savez(tmp_path / "p.npz", **dict(zip(names.split(), (P, q, G.T, h))))
    with pytest.raises(DataError, match=hint):
        read_file(tmp_path / "p.npz")
