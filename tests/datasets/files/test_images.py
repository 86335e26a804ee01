"""PNG, TIFF, JPEG and Matrix Market files."""

import gzip
import struct
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import io, sparse

from admmsweep.datasets import DataError, read_file

GREY = np.random.default_rng(0).integers(0, 256, (5, 7)).astype("u1")
OPAQUE = np.full_like(GREY, 255)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "named-wrongly.csv"


def png(width, height, depth, colour_type, pixels=b""):
    header = struct.pack(">IIBBBBB", width, height, depth, colour_type, 0, 0, 0)
    chunks = [b"IHDR" + header, b"IDAT" + zlib.compress(pixels), b"IEND"]
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(one) - 4) + one + struct.pack(">I", zlib.crc32(one)) for one in chunks
    )


def with_palette(colours):
    image = Image.fromarray(255 - GREY)
    image.putpalette(np.array(colours, "u1").tobytes())
    return image


@pytest.mark.parametrize("kind", ["PNG", "TIFF"])
def test_grey_is_read_however_it_is_stored(path, kind):
    layers = [[GREY, OPAQUE], [GREY] * 3, [GREY] * 3 + [OPAQUE]]
    images = [Image.fromarray(GREY), *(Image.fromarray(np.dstack(one)) for one in layers)]
    images.append(with_palette([[255 - at] * 3 for at in range(256)]))
    cases = [(image, GREY) for image in images]
    cases += [(Image.fromarray(one), one) for one in (GREY > 99, GREY.astype("u2") * 257)]
    for image, expected in cases:
        image.save(path, kind)
        data = read_file(path, as_matrix=True)
        np.testing.assert_array_equal(data.X, expected)
        assert f"from {int(expected.min())} to {int(expected.max())}" in data.notes[1]


@pytest.mark.parametrize("dtype", ["i1", "u2", "i2", "u4", "i4", "f2", "f4", "f8"])
def test_a_tiff_keeps_its_values(path, dtype):
    if dtype[0] == "f":
        values = (GREY / 7 - 9).astype(dtype)
    else:
        limits = np.iinfo(dtype)
        values = np.random.default_rng(0).integers(limits.min, limits.max, (5, 7), dtype)
    for order in "<>":
        for more in ({}, {"compression": "zlib"}, {"bigtiff": True}):
            tifffile.imwrite(path, values, byteorder=order, **more)
            np.testing.assert_array_equal(read_file(path).X, values)
    tifffile.imwrite(path, np.dstack([values] * 3), photometric="rgb")
    np.testing.assert_array_equal(read_file(path).X, values)


def test_an_lzw_tiff_and_a_turned_jpeg(path):
    values = GREY.astype("f4") / 3
    Image.fromarray(values).save(path, "TIFF", compression="tiff_lzw")
    np.testing.assert_array_equal(read_file(path).X, values)
    exif = Image.Exif()
    exif[274] = 6
    for kind in ("JPEG", "PNG", "TIFF"):
        Image.fromarray(GREY).convert("RGB").save(path, kind, quality=100, exif=exif)
        data = read_file(path)
        np.testing.assert_allclose(data.X, np.rot90(GREY, -1), atol=2)
        assert "orientation" in data.notes[1]


def test_what_is_no_grey_image_is_refused_by_name(path):
    def refused(words):
        with pytest.raises(DataError, match=words):
            read_file(path)

    grey = Image.fromarray(GREY)
    for kind in ("PNG", "TIFF", "JPEG"):
        Image.fromarray(np.dstack([GREY, GREY, 255 - GREY])).save(path, kind)
        refused(f'colour {kind} image.*convert\\("L"\\)')
        grey.resize((90, 90)).save(path, kind)
        path.write_bytes(path.read_bytes()[:-200])
        refused(f"{kind} image is damaged")
    with_palette([[at, 0, 0] for at in range(256)]).save(path, "PNG")
    refused("colour")
    Image.fromarray(np.dstack([GREY, GREY])).save(path, "PNG")
    refused("transparent")
    grey.save(path, "PNG", transparency=int(GREY[1, 2]))
    refused("transparent.*row 2, column 3")
    for dtype in ("u1", "f8"):
        tifffile.imwrite(path, np.ones((2, 5, 7), dtype))
        refused("2 pages")
    tifffile.imwrite(path, GREY * 1j)
    refused("complex")
    grey.save(path, "BMP")
    refused("BMP")
    path.write_bytes(png(1, 1, 16, 2, b"\0" + b"\1\2" * 3))
    refused("16-bit")
    path.write_bytes(png(10**5, 10**5, 8, 0))
    refused("claims 100,000 × 100,000.*ADMMSWEEP_MAX_BYTES")


@pytest.mark.parametrize("convert", [np.asarray, sparse.coo_array])
def test_matrix_market_as_scipy_writes_it(tmp_path, convert):
    square, path = GREY[:, :5] / 8, tmp_path / "m.mtx"
    for values in (GREY.astype(int), GREY * 1e20, square + square.T, square - square.T):
        io.mmwrite(path, convert(values))
        path.write_bytes(gzip.compress(path.read_bytes().replace(b"\n", b"\r\n")))
        X = read_file(path, as_matrix=True).X
        assert sparse.issparse(X) == (convert is sparse.coo_array)
        np.testing.assert_array_equal(sparse.coo_array(X).toarray(), values)


def test_matrix_market_as_people_write_it(path):
    path.write_text(
        "%%matrixmarket\u00a0Matrix Coordinate Real General\n%\n\n 2\t2 2\n1 1 1.5D+2\n%\n\n2 1 +3",
        encoding="utf-8",
    )
    assert read_file(path).X.toarray().tolist() == [[150, 0], [3, 0]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("coordinate complex general\n1 1 1\n1 1 1 2", "complex"),
        ("coordinate real general\n2 2 1\n1 1 1,5", "line 3 is '1 1 1,5'"),
        ("coordinate real general\n2 2 2\n1 1 1", "promises 2 entries, but it has 1"),
        ("coordinate real general\n%\n2 2 1\n3 1 1", "Line 4.*out of bounds"),
        ("coordinate real symmetric\n2 2 2\n2 1 1\n1 2 1", "one triangle"),
        ("coordinate real general\n2 2 999999999999\n1 1 1", "claims"),
        ("coordinate real general\n99999999999 2 1\n1 1 1", "claims"),
        ("coordinate real general\n99999 99999 1\n1 1 1", "size limit"),
        ("array real general\n99999 99999\n1", "claims"),
        ("array real general\n", "sizes"),
    ],
)
def test_a_faulty_matrix_market_file_is_refused(path, text, words):
    path.write_text(f"%%MatrixMarket matrix {text}")
    with pytest.raises(DataError, match=words):
        read_file(path, as_matrix=True)
