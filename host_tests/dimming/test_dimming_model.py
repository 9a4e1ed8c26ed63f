"""The display model and the methods, against a slow, literal implementation and worked examples."""

import math

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from aatbench.dimming import METHODS, Display, duties


def literal(picture, duty, gamma=2.2, blur=0.65, floor=0.001):
    """The backlight, the shown picture from 0 to 1, the clipped share and the PSNR."""
    (height, width), (rows, cols) = picture.shape[:2], duty.shape
    coded = picture / np.iinfo(picture.dtype).max
    zone_map = duty[np.arange(height) * rows // height][:, np.arange(width) * cols // width]
    light = gaussian_filter(zone_map, (blur * height / rows, blur * width / cols), mode="nearest")[..., None]
    passed = coded**gamma / np.maximum(light, 1e-30)
    shown = (light * passed.clip(floor, 1)) ** (1 / gamma)
    return (
        light[..., 0],
        shown,
        (passed > 1).any(axis=2).mean(),
        -10 * np.log10(np.mean((shown - coded) ** 2)),
    )


def noise(height, width, dtype=np.uint8):
    return np.random.default_rng(1).integers(0, np.iinfo(dtype).max + 1, (height, width, 3), dtype)


def scene():
    """A warm glow on a dark ground, with grain and a few white specks."""
    y, x = np.mgrid[:90, :120]
    glow = 30 + 190 * np.exp(-((x - 40) ** 2 + (y - 35) ** 2) / 900)
    picture = (glow[..., None] * [1, 0.8, 0.5] + noise(90, 120) / 10).astype(np.uint8)
    picture[7::29, 11::31] = 255
    return picture


@pytest.mark.parametrize(
    ("picture", "grid", "settings"),
    [
        (noise(61, 83), (5, 7), {}),
        (noise(300, 290), (16, 16), {}),
        (noise(40, 33, np.uint16), (4, 3), {"gamma": 2.4, "blur": 1.5, "floor": 0.05}),
        (noise(20, 20), (3, 3), {"blur": 0}),
        (noise(5, 11), (16, 16), {}),
        (noise(1, 1), (2, 2), {}),
    ],
)
def test_the_model_matches_a_literal_one(picture, grid, settings):
    duty = np.random.default_rng(2).random(grid)
    light, shown, clipped, psnr = literal(picture, duty, **settings)
    display = Display(**settings)
    result = display.measure(picture, duty)
    assert display.backlight(duty, picture.shape) == pytest.approx(light, abs=1e-12)
    assert np.abs(display.simulate(picture, duty) - shown * np.iinfo(picture.dtype).max).max() < 0.501
    assert (result.saving, result.clipped, result.psnr) == pytest.approx((1 - duty.mean(), clipped, psnr))


@pytest.mark.parametrize(("method", "statistic"), [("max", np.max), ("average", np.mean)])
@pytest.mark.parametrize("picture", [noise(23, 31), noise(23, 31, np.uint16)[::-1, ::2], noise(401, 701)])
def test_zone_statistics_use_the_brightest_colour_in_linear_light(method, statistic, picture):
    height, width = picture.shape[:2]
    linear = (picture.max(axis=2) / np.iinfo(picture.dtype).max) ** 2.4
    down, across = np.arange(height) * 3 // height, np.arange(width) * 7 // width
    expected = [[statistic(linear[down == row][:, across == col]) for col in range(7)] for row in range(3)]
    assert duties(picture, (7, 3), method, display=Display(gamma=2.4)) == pytest.approx(np.array(expected))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [(1, 1), (3, 40), (50, 70)])
@pytest.mark.parametrize("value", [0, 128, 255])
def test_an_even_picture_is_shown_exactly(method, size, value):
    picture = np.full((*size, 3), value, np.uint8)
    duty = duties(picture, (16, 9), method)
    result = Display().measure(picture, duty)
    assert duty == pytest.approx(np.full((9, 16), (value / 255) ** 2.2))
    assert (result.clipped, result.psnr) == (0, math.inf)


def test_a_zone_with_no_pixel_follows_the_pixel_that_covers_it():
    picture = np.array([[[255] * 3, [0] * 3, [255] * 3]], np.uint8)  # In zones 0, 2 and 5 of 8.
    assert duties(picture, (8, 2), "max").tolist() == [[1, 1, 0, 0, 0, 1, 1, 1]] * 2


@pytest.mark.parametrize(
    ("picture", "zones", "settings"),
    [
        (scene(), (8, 6), {}),
        (scene().astype(np.uint16) * 257, (8, 6), {}),
        (scene(), (8, 6), {"gamma": 1.8, "blur": 1.0, "floor": 0.01}),
        (scene()[::9], (8, 16), {}),
    ],
)
def test_optimal_beats_max(picture, zones, settings):
    best, plain = (duties(picture, zones, each, display=Display(**settings)) for each in ("optimal", "max"))
    assert best.mean() < plain.mean() - 0.02
    assert literal(picture, best, **settings)[3] >= literal(picture, plain, **settings)[3] + 0.25


def test_the_knob_is_decibels_above_max():
    picture, knobs = scene(), [-6, -3, 2]
    plain = literal(picture, duties(picture, (8, 6), "max"))[3]
    found = [duties(picture, (8, 6), knob=knob) for knob in knobs]
    assert [literal(picture, duty)[3] - plain for duty in found] == pytest.approx(knobs, abs=0.11)
    assert found[0].mean() < found[1].mean() < found[2].mean()


def test_only_a_raised_knob_spends_more_power_than_max():
    picture = np.zeros((64, 64, 3), np.uint8)
    picture[24:40, 24:40] = 255  # Four zones of 64, whose blurred light is too little.
    assert duties(picture, (8, 8)).mean() <= 4 / 64 < duties(picture, (8, 8), knob=3).mean()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: duties(np.zeros((4, 4, 3))), "uint8 or uint16"),
        (lambda: duties(np.zeros((4, 4), np.uint8)), "height x width x 3"),
        (lambda: duties(noise(0, 4)), "height x width x 3"),
        (lambda: duties(noise(4, 4), (2.5, 2)), "zones must be"),
        (lambda: Display().measure(noise(4, 4), [[1.5]]), "from 0 to 1"),
        (lambda: Display().measure(noise(4, 4), [0.5]), "rows of numbers"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
