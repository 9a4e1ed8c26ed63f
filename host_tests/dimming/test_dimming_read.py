"""Pictures as people have them."""

import struct
import zlib

import numpy as np
import pytest
from PIL import Image, ImageOps

from aatbench.dimming import read_picture, to_array


def png(width, height, depth, colour_type, rows):
    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    header = b"IHDR" + struct.pack(">IIBBBBB", width, height, depth, colour_type, 0, 0, 0)
    return b"\x89PNG\r\n\x1a\n" + chunk(header) + chunk(b"IDAT" + zlib.compress(rows)) + chunk(b"IEND")


def palette():
    image = Image.new("P", (3, 2), 1)
    image.putpalette([0, 0, 0, 10, 20, 30])
    return image


@pytest.mark.parametrize(
    ("name", "image", "options", "white", "expected"),
    [
        ("bits.png", Image.new("1", (3, 2), 1), {}, 255, 255),
        ("grey.png", Image.new("L", (3, 2), 77), {}, 255, 77),
        ("palette.gif", palette(), {}, 255, (10, 20, 30)),
        ("clear.png", palette(), {"transparency": 1}, 255, 0),
        ("alpha.png", Image.new("RGBA", (3, 2), (250, 100, 0, 51)), {}, 255, (50, 20, 0)),
        ("grey_alpha.png", Image.new("LA", (3, 2), (250, 51)), {}, 255, 50),
        ("cmyk.tif", Image.new("CMYK", (3, 2), (255, 0, 55, 0)), {}, 255, (0, 255, 200)),
        ("deep.png", Image.new("I;16", (3, 2), 40_000), {}, 65_535, 40_000),
        ("deep_clear.png", Image.new("I;16", (3, 2), 900), {"transparency": 900}, 65_535, 0),
        ("big_endian.tif", Image.frombytes("I;16B", (3, 2), b"\x01\x02" * 6), {}, 65_535, 258),
        ("dark.pgm", Image.new("I", (3, 2), 200), {}, 65_535, 200),
        ("integer.tif", Image.new("I", (3, 2), 40_000), {}, 65_535, 40_000),
        ("float.tif", Image.new("F", (3, 2), 0.2), {}, 65_535, 13_107),
        ("overshoot.tif", Image.new("F", (3, 2), 1.1), {}, 65_535, 65_535),
        ("float_255.tif", Image.new("F", (3, 2), 51), {}, 65_535, 13_107),
        (
            "film.gif",
            palette(),
            {"save_all": True, "append_images": [Image.new("L", (3, 2))]},
            255,
            (10, 20, 30),
        ),
    ],
)
def test_kinds_of_picture(tmp_path, name, image, options, white, expected):
    image.save(tmp_path / name, **options)
    picture = read_picture(tmp_path / name)
    assert (picture.shape, np.iinfo(picture.dtype).max) == ((2, 3, 3), white)
    assert (picture == expected).all()


def test_16_bit_colour_keeps_its_top_8_bits(tmp_path):
    (tmp_path / "deep.png").write_bytes(png(1, 1, 16, 2, bytes.fromhex("00 ffff 8080 0101")))
    assert read_picture(tmp_path / "deep.png").tolist() == [[[255, 128, 1]]]


@pytest.mark.parametrize("suffix", ["png", "tif"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_orientation(tmp_path, suffix, orientation):
    image = Image.fromarray(np.random.default_rng(0).integers(0, 256, (300, 250, 3), np.uint8))
    image.getexif()[0x112] = orientation
    image.save(tmp_path / f"turned.{suffix}", exif=image.getexif(), compress_level=0)
    assert np.array_equal(read_picture(tmp_path / f"turned.{suffix}"), ImageOps.exif_transpose(image))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "not a picture"),
        (b"%!PS-Adobe-3.0 EPSF-3.0\n%%BoundingBox: 0 0 1 1\n", "not a picture"),
        (png(64, 64, 8, 0, bytes(65 * 64))[:45], "damaged"),
        (png(8001, 8000, 8, 0, b""), "64 megapixels"),
        (png(12_000, 12_000, 8, 0, b""), "64 megapixels"),
        (png(30_000, 30_000, 8, 0, b""), "64 megapixels"),
        (png(32_769, 1, 8, 0, b""), "32768 pixels a side"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_refusals(tmp_path, content, message):
    (tmp_path / "bad.png").write_bytes(content)
    with pytest.raises(ValueError, match=rf"bad\.png: .*{message}"):
        read_picture(tmp_path / "bad.png")


@pytest.mark.parametrize("value", [float("nan"), float("inf"), 70_000])
def test_floats_that_are_not_light(value):
    with pytest.raises(ValueError, match="numbers up to 65535"):
        to_array(Image.new("F", (2, 2), value))


def test_damaged_exif_data_is_ignored(tmp_path):
    Image.new("L", (2, 1), 9).save(tmp_path / "odd.png", exif=b"Exif\0\0garbage!!")
    assert read_picture(tmp_path / "odd.png").tolist() == [[[9] * 3] * 2]
