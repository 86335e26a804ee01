"""Grey images: PNG, JPEG and TIFF. Their values are kept as stored, and are never rescaled."""

import io
import math
import warnings
from typing import Any

import numpy as np

from ..dataset import Array, DataError
from .content import check_claimed_shape
from .names import numbered
from .table import Table

_READ = {
    "PNG": (b"\x89PNG\r\n\x1a\n",),
    "JPEG": (b"\xff\xd8\xff",),
    "TIFF": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
}
_PNG_BIT_DEPTH = 24
"""The byte of a PNG file that holds it."""
_BITS, _PHOTOMETRIC, _ORIENTATION, _SAMPLE_FORMAT = 258, 262, 274, 339
"""Tags of TIFF and Exif."""
_UNSIGNED = 1
_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB = 0, 1, 2
_MAKE_GREY = 'Make it grey, as with PIL.Image.open(file).convert("L").save("grey.png")'


def image_format(content: bytes) -> str | None:
    """The name of the format that the content starts as, if it is that of an image."""
    if content.startswith((b"GIF87a", b"GIF89a")):
        return "GIF"
    if content.startswith(b"RIFF") and content[8:12] == b"WEBP":
        return "WebP"
    if content.startswith(b"BM") and content[6:10] == bytes(4):
        return "BMP"
    return next((name for name, starts in _READ.items() if content.startswith(starts)), None)


def read_image(content: bytes, notes: list[str]) -> Table:
    """A row of the table for each row of pixels, from the top."""
    from PIL.Image import DecompressionBombError

    kind = image_format(content)
    if kind not in _READ:
        raise DataError(f"it is a {kind} image; save it as PNG or TIFF")
    readers = {"PNG": _read_png, "JPEG": _read_jpeg, "TIFF": _read_tiff}
    try:
        with warnings.catch_warnings(action="ignore"):  # about metadata, and about the size
            pixels = _grey(readers[kind](content, notes), kind)
    except DataError:
        raise
    except DecompressionBombError as error:
        raise DataError(f"the {kind} image is beyond Pillow's size limit: {error}") from None
    except Exception as error:
        raise DataError(f"the {kind} image is damaged or cut short ({error!s:.200})") from None
    values = pixels.astype(float)
    known = values[np.isfinite(values)]
    span = f"from {known.min():.10g} to {known.max():.10g}" if known.size else "that are missing"
    depth = "1-bit" if pixels.dtype == bool else f"{8 * pixels.itemsize}-bit"
    number = " floating-point" if pixels.dtype.kind == "f" else ""
    notes.append(f"a grey {kind} image, with {depth}{number} values {span}")
    return Table(values, numbered(values.shape[1]), is_matrix=True)


def _read_png(content: bytes, notes: list[str]) -> Array:
    from PIL.PngImagePlugin import PngImageFile

    image = PngImageFile(io.BytesIO(content))
    _check_one_page(image.n_frames, "PNG", "frames")
    depth = content[_PNG_BIT_DEPTH]
    if depth == 16 and len(image.getbands()) > 1:  # Pillow would keep only the high bytes
        raise DataError(
            "it is a 16-bit PNG image with colour or alpha channels, whose values cannot be read "
            "exactly. Save it as a 16-bit grey image with no alpha channel"
        )
    if depth in (2, 4) and image.mode == "L":
        notes.append(f"its {depth}-bit levels are spread over 0 to 255")
    return _pixels(image, notes)


def _read_jpeg(content: bytes, notes: list[str]) -> Array:
    from PIL.JpegImagePlugin import JpegImageFile

    return _pixels(JpegImageFile(io.BytesIO(content)), notes)


def _read_tiff(content: bytes, notes: list[str]) -> Array:
    """Pillow has the more kinds of compression, and tifffile the more kinds of number."""
    from PIL.TiffImagePlugin import TiffImageFile

    try:
        image = TiffImageFile(io.BytesIO(content))
    except (SyntaxError, OSError):  # a kind that Pillow does not know
        return _read_with_tifffile(content)
    if not _pillow_is_exact(image):
        return _read_with_tifffile(content)
    _check_one_page(image.n_frames, "TIFF", "pages")
    if image.tag_v2.get(_PHOTOMETRIC) == _WHITE_IS_ZERO and image.mode in ("1", "L"):
        notes.append("it stores white as 0, so its values are inverted to make black 0")
    return _pixels(image, notes)


def _pillow_is_exact(image: Any) -> bool:
    """Pillow cuts 16-bit channels to 8 bits, and misreads some signs and byte orders."""
    bits = max(image.tag_v2.get(_BITS, (1,)))
    if image.tag_v2.get(_SAMPLE_FORMAT, (_UNSIGNED,))[0] == _UNSIGNED:
        return bits <= 8 or image.mode.startswith("I;16")
    return bits > 8 and image.tag_v2.prefix == b"II"


def _read_with_tifffile(content: bytes) -> Array:
    import tifffile

    with tifffile.TiffFile(io.BytesIO(content)) as file:
        page = file.pages.first
        _check_one_page(max(len(file.pages), page.imagedepth), "TIFF", "pages")
        check_claimed_shape(page.shape, math.prod(page.shape))
        if page.photometric not in (_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB):
            raise DataError(f"it is a colour TIFF image. {_MAKE_GREY}")
        try:
            pixels = page.asarray()
        except (ValueError, KeyError, ImportError) as error:
            if "imagecodecs" not in str(error):
                raise
            raise DataError(
                f"the compression of this TIFF image of {page.dtype} values needs the package "
                "imagecodecs. Install that, or save the image uncompressed"
            ) from None
        if pixels.dtype.kind == "c":
            raise DataError("it is a TIFF image of complex values; save their real part or modulus")
        if page.photometric != _RGB and pixels.ndim > 2:
            raise DataError(f"it is a TIFF image with {page.samplesperpixel} channels; save one")
        return np.moveaxis(pixels, 0, -1) if page.axes.startswith("S") else pixels


def _check_one_page(count: int, kind: str, parts: str) -> None:
    if count > 1:
        raise DataError(
            f"it is a {kind} image of {count} {parts}, and a matrix is only one. Save each as a "
            'file of its own; in a sweep, a glob such as "pages/*" makes a problem of each'
        )


def _pixels(image: Any, notes: list[str]) -> Array:
    """Grey values, or RGB or RGBA in a last axis, the way up that a viewer shows them."""
    from PIL.ImageOps import exif_transpose

    width, height = image.size
    check_claimed_shape((height, width), height * width)
    if image.getexif().get(_ORIENTATION, 1) in range(2, 9):
        notes.append("it is turned as its orientation tag says")
    exif_transpose(image, in_place=True)
    if image.mode in ("1", "L", "I", "F") or image.mode.startswith("I;16"):
        pixels = np.asarray(image)
        if "transparency" in image.info:
            _check_opaque(pixels != pixels.dtype.type(image.info["transparency"]))
        return pixels
    return np.asarray(image.convert("RGBA"))  # this looks up a palette


def _check_opaque(is_opaque: Array) -> None:
    if not is_opaque.all():
        row, column = np.unravel_index(is_opaque.argmin(), is_opaque.shape)
        raise DataError(
            f"the image has transparent pixels, the first in row {row + 1}, column {column + 1}. "
            "Put it on a background, and save it as a grey image with no transparency"
        )


def _grey(pixels: Array, kind: str) -> Array:
    if pixels.ndim == 2:
        return pixels
    red = pixels[..., 0]
    if not all(np.array_equal(red, pixels[..., at], equal_nan=True) for at in (1, 2)):
        raise DataError(f"it is a colour {kind} image, and a matrix has one channel. {_MAKE_GREY}")
    if pixels.shape[-1] > 3:
        opaque = 1.0 if pixels.dtype.kind == "f" else np.iinfo(pixels.dtype).max
        _check_opaque(pixels[..., 3] == opaque)
    return red
