import io

import numpy as np
import pytest
from PIL import Image, ImageCms, PngImagePlugin

from covote.live.items import images
from covote.live.items.images import prepare_images

NOISE = np.random.default_rng(0).integers(256, size=(20, 30, 3), dtype=np.uint8)


@pytest.fixture
def served(tmp_path):
    """Save an image, and give what a page would get."""

    def served(image, file="image.png", **options):
        image.save(tmp_path / file, **options)
        return prepare_images([tmp_path / file], "items.csv")[tmp_path / file]

    return served


def pixels(image):
    return np.asarray(Image.open(io.BytesIO(image.content)))


@pytest.mark.parametrize("lossless_pixels", [10**6, 0])
def test_neither_metadata_nor_the_files_type_reaches_a_page(served, monkeypatch, lossless_pixels):
    monkeypatch.setattr(images, "_MOST_LOSSLESS_PIXELS", lossless_pixels)
    text = PngImagePlugin.PngInfo()
    text.add_text("Title", "tumour")
    exif = Image.Exif()
    exif[0x010E] = "tumour"
    noise = Image.fromarray(NOISE)
    png = served(noise, pnginfo=text, exif=exif)
    jpeg = served(noise, "tumour.jpg", exif=exif, comment="tumour", xmp=b"<x>tumour</x>")
    assert png.media_type == jpeg.media_type == ("image/png" if lossless_pixels else "image/jpeg")
    assert b"tumour" not in png.content + jpeg.content
    assert png.name == served(noise, "healthy.bmp").name


def test_pixels_are_kept_exactly_and_turned_as_the_camera_says(served):
    assert (pixels(served(Image.fromarray(NOISE))) == NOISE).all()
    exif = Image.Exif()
    exif[0x0112] = 6  # to be turned clockwise
    assert (pixels(served(Image.fromarray(NOISE), exif=exif)) == np.rot90(NOISE, -1)).all()


def test_sixteen_bits_are_scaled_not_clipped(served):
    ramp = Image.fromarray(np.array([[0, 16384, 65535]], dtype=np.uint16))
    assert pixels(served(ramp))[0, :, 0].tolist() == [0, 64, 255]


def test_a_black_drawing_on_nothing_stays_visible(served):
    drawing = Image.fromarray(np.array([[[0, 0, 0, 255], [0, 0, 0, 0]]], dtype=np.uint8))
    image = served(drawing)
    assert pixels(image)[0, :, 0].tolist() == [0, 128]
    assert "transparent" in image.changes[0]


def test_a_colour_profile_is_applied_before_it_is_dropped(served):
    srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    # The same profile with its red and blue primaries swapped.
    swapped = srgb.replace(b"rXYZ", b"----").replace(b"bXYZ", b"rXYZ").replace(b"----", b"bXYZ")
    red = Image.new("RGB", (2, 2), "red")
    assert pixels(served(red, icc_profile=swapped))[0, 0] == pytest.approx([0, 0, 255], abs=2)
    assert pixels(served(red, icc_profile=b"damaged"))[0, 0].tolist() == [255, 0, 0]


def test_a_large_photo_is_shrunk_and_that_is_said(served):
    image = served(Image.new("RGB", (4000, 1000)), "photo.jpg")
    assert pixels(image).shape == (360, 1440, 3)
    assert image.changes == ("shrunk to fit 1440 x 960 pixels",)


def test_what_has_no_one_look_is_refused(served):
    frames = [Image.new("RGB", (2, 2), colour) for colour in ("red", "blue")]
    film = served(frames[0], "film.gif", save_all=True, append_images=frames[1:])
    assert "several frames" in film.sentence
    assert "32-bit" in served(Image.new("F", (2, 2)), "scan.tiff").sentence
