"""Images as members get them: their pixels alone, written anew and all in one format.

So no file name, metadata or file type tells one class of items from another, and nothing that is
served can run.
"""

import hashlib
import io
import math
import os
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageCms, ImageOps, UnidentifiedImageError

from covote import notes
from covote.errors import InputError, count

_FORMATS = ("PNG", "JPEG", "GIF", "BMP", "TIFF", "WEBP")
_LARGEST = (1440, 960)  # pixels; a page shows at most 960 x 640, on screens that may be finer
_MOST_LOSSLESS_PIXELS = 50_000_000  # of all images together: up to 150 MB as PNG
_MOST_PIXELS = 3_000_000_000  # of all images together: about 1 GB as JPEG
_MOST_FILE_PIXELS = 120_000_000
_MOST_THREADS = 4  # each holds one whole image
_JPEG_QUALITY = 92
_BACKDROP = (128, 128, 128)  # on which both black and white drawings show


class ServedImage(NamedTuple):
    name: str  # a digest of the content, so it tells no more than the image does
    content: bytes
    media_type: str
    file_digest: str  # of the lab's file
    changes: tuple[str, ...]  # what was done to it, as in "3 images were ..."


def prepare_images(paths: list[Path], name: str) -> dict[Path, ServedImage | InputError]:
    """Each image, or why it cannot be used. `name` is what messages call the table."""
    # Pillow warns of large images and odd metadata. The first are checked, the second dropped.
    with warnings.catch_warnings(action="ignore"):
        n_pixels = sum(map(_served_pixels, paths))
        if n_pixels > _MOST_PIXELS:
            raise InputError(
                f"The {count(len(paths), 'image')} of {name} are too many to hold in memory.",
                "Make them smaller, or split the table over several sittings.",
            )
        prepare = partial(_image_or_refusal, lossless=n_pixels <= _MOST_LOSSLESS_PIXELS)
        images = {}
        with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
            for path, image in zip(paths, pool.map(prepare, paths), strict=True):
                images[path] = image
                notes.progress("Checking images", len(images), len(paths))
    return images


def _served_pixels(path: Path) -> int:
    """At most, going by the header. A file that cannot be read is reported later."""
    try:
        with _refusing(), Image.open(path, formats=_FORMATS) as image:
            return min(image.width * image.height, _LARGEST[0] * _LARGEST[1])
    except InputError:
        return 0


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except UnidentifiedImageError:
        raise InputError("is not a PNG, JPEG, GIF, BMP, TIFF or WebP image.") from None
    except Exception as error:  # Pillow's decoders raise many kinds on a damaged file
        cause = str(getattr(error, "strerror", None) or error).rstrip(".")
        raise InputError(f"cannot be read: {cause}.") from None


def _image_or_refusal(path: Path, lossless: bool) -> ServedImage | InputError:
    try:
        with _refusing():
            return _prepare(path, lossless)
    except InputError as error:
        return error


def _prepare(path: Path, lossless: bool) -> ServedImage:
    if not path.stat().st_size:
        raise InputError("is an empty file.")
    with Image.open(path, formats=_FORMATS) as opened:
        pixels, changes = _as_shown(opened)
    served = io.BytesIO()
    if lossless:
        pixels.save(served, "PNG", compress_level=1)
    else:
        pixels.save(served, "JPEG", quality=_JPEG_QUALITY, subsampling=0)
        changes.append(f"sent as JPEG of quality {_JPEG_QUALITY}, since together they are large")
    content = served.getvalue()
    with path.open("rb") as file:
        file_digest = hashlib.file_digest(file, "sha256").hexdigest()
    return ServedImage(
        name=hashlib.sha256(content).hexdigest()[:24],
        content=content,
        media_type="image/png" if lossless else "image/jpeg",
        file_digest=file_digest,
        changes=tuple(changes),
    )


def _as_shown(image: Image.Image) -> tuple[Image.Image, list[str]]:
    """Upright, opaque, in sRGB, and without metadata; and what a viewer would not have done."""
    if image.width * image.height > _MOST_FILE_PIXELS:
        raise InputError(f"has more than {_MOST_FILE_PIXELS:,} pixels.")
    # A camera's JPEG may hold a preview as a second frame.
    if getattr(image, "is_animated", False) and image.format != "MPO":
        raise InputError("has several frames. Save the one to show as a PNG.")
    if image.mode in ("I", "F"):
        raise InputError("has 32-bit values, whose range is unknown. Save it with 8 bits.")
    changes = []
    longest_side = max(image.size)
    profile = image.info.get("icc_profile")
    # A JPEG decodes several times faster at no more than the size needed, however it is turned.
    scale = min(max(_LARGEST) / longest_side, min(_LARGEST) / min(image.size))
    image.draft(None, (math.ceil(image.width * scale), math.ceil(image.height * scale)))
    image = ImageOps.exif_transpose(image)
    if image.mode.startswith("I;16"):  # Pillow would clip all above 255 to white
        image = Image.fromarray((np.asarray(image) >> 8).astype(np.uint8))
    alpha = image.convert("RGBA").getchannel("A") if image.has_transparency_data else None
    image = _in_srgb(image, profile)
    if alpha is not None and np.asarray(alpha).min() < 255:
        image = Image.composite(image, Image.new("RGB", image.size, _BACKDROP), alpha)
        changes.append("partly transparent, and put on grey")
    image.thumbnail(_LARGEST, Image.Resampling.LANCZOS)
    if max(image.size) < longest_side:
        changes.append(f"shrunk to fit {_LARGEST[0]} x {_LARGEST[1]} pixels")
    return Image.frombytes("RGB", image.size, image.tobytes()), changes


def _in_srgb(image: Image.Image, profile: bytes | None) -> Image.Image:
    """The colour profile goes with the other metadata, so it is applied first."""
    if image.mode not in ("L", "CMYK"):
        image = image.convert("RGB")
    if profile:
        own = io.BytesIO(profile)
        srgb = ImageCms.createProfile("sRGB")
        try:
            converted = ImageCms.profileToProfile(image, own, srgb, outputMode="RGB")
        except ImageCms.PyCMSError:  # browsers, too, ignore a profile that does not fit
            converted = None
        image = converted or image
    return image.convert("RGB")
