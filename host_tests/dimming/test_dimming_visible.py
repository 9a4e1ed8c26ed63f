"""A pointer and a line of text get half of the light that `max` gives them."""

import numpy as np
import pytest
from PIL import Image, ImageDraw

from aatbench.dimming import Dimmer, Display, duties
from aatbench.dimming.temporal import TemporalFilter

GRIDS = [(8, 6), (16, 16), (16, 1), (32, 18), (3, 2), (50, 4), (1, 8)]


def desktop(random, width, height):
    """A window, which takes up all of the PSNR's attention, on a dark ground that may have stars."""
    screen = np.full((height, width, 3), random.choice([0, 0, 30]), np.uint8)
    screen[random.random((height, width)) < random.choice([0, 0, 1e-4])] = 255
    y, x = random.integers(0, (height // 2, width // 2))
    screen[y : y + height // 3, x : x + width // 3] = 235
    return screen


def with_things(random, screen):
    """The screen with a pointer and an alarm, which its edges may cut, and a mask of their bright pixels."""
    image = Image.fromarray(screen)
    draw = ImageDraw.Draw(image)
    (x, y), place = random.integers(0, image.size, (2, 2)).tolist()
    draw.text(place, "Low oil", "red", font_size=24, anchor="mm")
    draw.polygon([(x, y), (x, y + 18), (x + 11, y + 13)], "white")
    after = np.asarray(image)
    return after, (after != screen).any(axis=2) & (after[..., 0] > 200)


def share(duty, picture, mask, display):
    brightest = duties(picture, duty.shape[::-1], "max", display=display)
    got, most = (display.backlight(each, picture.shape)[mask] for each in (duty, brightest))
    return (got / most).min()


@pytest.mark.parametrize("seed", range(21))
def test_live_lights_them_in_their_first_frame_through_the_filter(seed):
    random, display = np.random.default_rng(seed), Display(blur=(0.65, 0.65, 0.3, 0, 1.5)[seed % 5])
    screen = desktop(random, *random.integers((320, 200), (2560, 1440)))
    dimmer, smooth = Dimmer(GRIDS[seed % 7], display=display), TemporalFilter()
    smooth.step(dimmer.step(screen), 1 / 144)
    for _ in range(3):
        picture, mask = with_things(random, screen)
        assert share(smooth.step(dimmer.step(picture), 1 / 144), picture, mask, display) >= 0.5


@pytest.mark.parametrize("seed", range(7))
def test_optimal_lights_them_at_any_knob(seed):
    random, display = np.random.default_rng(seed), Display(blur=(0.65, 0.65, 0.3, 0, 1.5)[seed % 5])
    picture, mask = with_things(random, desktop(random, *random.integers((320, 200), (1280, 720))))
    picture = picture.astype(np.uint16) * 257 if seed % 3 == 2 else picture
    duty = duties(picture, GRIDS[seed % 7], knob=(0.25, -60)[seed % 2], display=display)
    assert share(duty, picture, mask, display) >= 0.5 / 0.9  # The filter may hold a tenth back.


def test_live_lights_the_right_zone_in_a_picture_smaller_than_the_grid():
    picture = np.array([[[0] * 3, [255] * 3, [0] * 3]], np.uint8)  # In zones 0, 2 and 5 of 8.
    assert duties(picture, (8, 1), "live", display=Display(blur=0))[0, 2] >= 0.5
