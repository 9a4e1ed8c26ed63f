import numpy as np
import pytest

from aatbench.dimming.temporal import TemporalFilter

SCENE = np.random.default_rng(0).uniform(0.3, 0.7, (16, 16))


def filtered(frames, fps=60, **options):
    step = TemporalFilter(**options).step
    return np.array([step(frame, 1 / fps) for frame in frames])


def flicker(frames):
    return np.abs(np.diff(frames[30:], axis=0)).mean()


def noisy(scene, count=120):
    return scene * np.random.default_rng(1).uniform(0.8, 1.2, (count, 16, 16))


def test_noise_is_smoothed():
    frames = noisy(SCENE)
    assert flicker(filtered(frames)) < flicker(frames) / 6


def test_a_blinking_highlight_keeps_its_zone_lit_and_steady():
    frames = np.full((120, 16, 16), 0.05)
    frames[::2, 3, 3] = 1
    zone = filtered(frames)[30:, 3, 3]
    assert zone.min() > 0.8
    assert np.ptp(zone) < 0.06


def test_a_strobe_is_not_a_run_of_cuts():
    frames = np.array([SCENE, SCENE / 20] * 60)
    assert flicker(filtered(frames)) < flicker(frames) / 10


@pytest.mark.parametrize("fps", [1, 24, 60])
def test_cuts_up_and_down_are_followed_at_once(fps):
    frames = np.concatenate([noisy(scene, 6) for scene in (SCENE, SCENE / 10, SCENE, SCENE**4)])
    assert np.array_equal(filtered(frames, fps)[::6], frames[::6])
    assert not np.allclose(filtered(frames, fps, cut=1)[6], frames[6])


@pytest.mark.parametrize("fps", [20, 120])
@pytest.mark.parametrize(("to", "seconds"), [(0.55, 0.05), (0.45, 0.3)])
def test_the_time_constants_hold_at_any_rate(fps, to, seconds):
    shown = filtered([[0.5]] + [[to]] * round(seconds * fps), fps)
    assert shown[-1, 0] == pytest.approx(to + (0.5 - to) / np.e)


@pytest.mark.parametrize(("duty", "seconds"), [([np.nan], 1), ([-0.1], 1), ([0.5], -1), ([0.5], np.nan)])
def test_bad_input_is_refused(duty, seconds):
    with pytest.raises(ValueError, match="must be"):
        TemporalFilter().step(duty, seconds)


def test_a_zone_that_lights_up_has_most_of_its_duty_in_the_first_frame():
    frames = np.zeros((2, 16, 16))
    frames[1, 3, 3] = 0.5
    assert filtered(frames, 240)[1, 3, 3] == pytest.approx(0.45)
