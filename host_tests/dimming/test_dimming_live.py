"""The method `live`, and the picture for the LCD."""

import numpy as np
import pytest
from PIL import Image
from typer.testing import CliRunner

from aatbench import _cli
from aatbench.dimming import Dimmer, Display, duties, read_picture

ZONES = 8, 6


def scene(seed, highlights=12):
    """Soft blobs with grain, and some highlights of 2 × 2 pixels."""
    random = np.random.default_rng(seed)
    blobs = Image.fromarray((230 * random.random((5, 8, 3)) ** 2).astype(np.uint8)).resize((720, 360))
    picture = (np.asarray(blobs) + random.normal(0, 4, (360, 720, 3))).clip(0, 255).astype(np.uint8)
    for y, x in random.integers(0, (358, 718), (highlights, 2)):
        picture[y : y + 2, x : x + 2] = 255
    return picture


def pan(picture):
    return [picture[:, 3 * n : 3 * n + 640] for n in range(12)]


def test_on_pans_and_cuts_it_gains_most_of_what_optimal_does_and_is_steadier_than_max():
    film, dimmer = pan(scene(1)) + pan(scene(2)), Dimmer(ZONES)
    live = np.array([dimmer.step(frame) for frame in film])
    brightest = np.array([duties(frame, ZONES, "max") for frame in film])
    optimal = np.array([duties(frame, ZONES) for frame in film[3::6]])
    assert (brightest - live)[3::6].mean() >= 0.6 * (brightest[3::6] - optimal).mean() > 0.01

    def psnr(shown):
        return np.mean([Display().measure(*each).psnr for each in zip(film[::2], shown[::2], strict=True)])

    assert psnr(live) >= psnr(brightest) - 0.25
    assert np.abs(np.diff(live, axis=0)).mean() <= np.abs(np.diff(brightest, axis=0)).mean()


def test_it_stops_when_the_picture_does_and_hardly_follows_noise():
    dimmer, frames = Dimmer(ZONES), pan(scene(3, highlights=0))
    last = [dimmer.step(frame) for frame in frames][-1]
    assert all(np.array_equal(dimmer.step(frames[-1].copy()), last) for _ in range(3))
    noisy = frames[-1] + np.random.default_rng(0).integers(0, 3, (20, *frames[-1].shape), np.uint8)
    live, brightest = [dimmer.step(each) for each in noisy], [duties(each, ZONES, "max") for each in noisy]
    assert np.abs(np.diff(live[8:], axis=0)).mean() <= np.abs(np.diff(brightest[8:], axis=0)).mean()


def test_a_small_highlight_is_lit_at_once_and_leaves_no_glow():
    dimmer, black = Dimmer(ZONES), np.zeros((1080, 1920, 3), np.uint8)
    star = black.copy()
    star[451:453, 843:845] = 255
    assert not dimmer.step(black).any()
    psnr = Display().measure(star, duties(star, ZONES, "max")).psnr
    assert Display().measure(star, dimmer.step(star)).psnr >= psnr - 0.5
    assert not dimmer.step(black).any()


def test_frames_may_change_their_size_and_depth():
    dimmer, picture = Dimmer(ZONES), scene(4)
    assert dimmer.step(picture.astype(np.uint16) * 257) == pytest.approx(duties(picture, ZONES, "live"))
    for frame in (picture[:7, :9], picture[:2, :3], picture[::-2, ::3], np.full_like(picture, 255)):
        assert Display().measure(frame, dimmer.step(frame)).psnr > 20
    with pytest.raises(ValueError, match="a picture is"):
        dimmer.step(picture[..., 0])
    with pytest.raises(ValueError, match="zones must"):
        Dimmer((0, 4))


@pytest.mark.parametrize("kind", [np.uint8, np.uint16])
def test_the_compensated_picture_under_the_backlight_is_what_simulate_shows(kind):
    white, display = np.iinfo(kind).max, Display(gamma=2.4)
    picture = scene(5).astype(kind) * (white // 255)
    duty = duties(picture, ZONES, "average")
    duty[:, :4] = 0
    lcd = display.compensate(picture, duty)
    light = display.backlight(duty, picture.shape)[..., None] * np.maximum((lcd / white) ** 2.4, 0.001)
    assert lcd.dtype == kind
    assert np.abs(white * light ** (1 / 2.4) - display.simulate(picture, duty)).max() <= 1.01
    assert np.array_equal(display.compensate(picture, np.ones((6, 8))), picture)


def test_dim_writes_the_picture_for_the_lcd(tmp_path, monkeypatch):
    def dim(line):
        return CliRunner().invoke(_cli.make_app(), ["dim", *line.split()], catch_exceptions=False)

    monkeypatch.chdir(tmp_path)
    Image.new("RGB", (64, 32), (128, 64, 0)).save("a.png")
    assert dim("a.png --method max --lcd out/lcd.png").exit_code == 0
    assert np.abs(read_picture("out/lcd.png") - [255, 127.5, 0]).max() <= 0.5
    assert "would overwrite" in dim("a.png --lcd a.png").stderr
    assert "--lcd would overwrite b.png" in dim("a.png --lcd b.png --preview b.png").stderr


def test_it_keeps_up_with_a_fade_to_black():
    dimmer, picture = Dimmer(ZONES), scene(6)
    for n in range(30):
        frame = (picture * (1 - n / 32)).astype(np.uint8)
        assert dimmer.step(frame).mean() <= 1.05 * duties(frame, ZONES, "max").mean()
