"""Power saved and PSNR of each dimming method at 16 × 16 zones, the methods' times at 1080p, the light
that text and a pointer get, and `live` beside `max` and `optimal` on 1080p pans and cuts.

The exit status is 1 if a target is missed. The times are CPU time on this computer, in one thread, and only
their ratio is a target.
"""

import os

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")  # Read when NumPy loads.

import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import mean, median
from typing import Any, NamedTuple

import numpy as np
import skimage.data
from numpy.typing import NDArray
from PIL import Image, ImageDraw

from aatbench.dimming import Dimmer, Display, Result, duties, read_picture, to_array
from aatbench.dimming.temporal import TemporalFilter

_Pictures = dict[str, NDArray[np.uint8]]

_SIX = "astronaut coffee chelsea rocket hubble_deep_field camera"
# These come inside scikit-image's wheel: nothing is downloaded.
_OTHERS = (
    "brick cell chessboard_GRAY clock_motion coins color grass gravel horse ihc logo microaneurysms moon "
    "motorcycle_left page phantom retina text"
)
_MAX_FIGURES = "37.3 % 44.7 dB"
_SAVING = 0.49
_PSNR = 44.7
_METHODS = "optimal", "max", "average"

_SHOT_FRAMES = 24
_JUDGED = range(0, _SHOT_FRAMES, 6)  # the frames of a shot that are measured
_PANS = (4, 0), (8, 3), (16, 6)  # pixels a frame, across and down


def _samples(names: str) -> _Pictures:
    files = {path.stem: path for path in Path(skimage.data.__file__).parent.glob("*.??g")}
    return {name: read_picture(files[name]) for name in names.split()}


def _synthetic() -> _Pictures:
    random = np.random.default_rng(0)
    y, x = np.mgrid[:360, :640]
    greys = {
        "ramp": x * 255 // 639,
        "glow": 255 * np.exp(-((x - 300) ** 2 + (y - 150) ** 2) / 20_000),
        "noise": random.integers(0, 256, x.shape),
        "stars": 255 * (random.random(x.shape) < 0.001),
        "window": 255 * ((abs(x - 320) < 100) & (abs(y - 180) < 60)),
        "letterbox": 180 * (abs(y - 180) < 130),
        "subtitles": np.where((abs(y - 320) < 8) & (abs(x - 320) < 200) & (x % 6 < 2), 235, 40),
    }
    return {name: np.dstack([grey] * 3).astype(np.uint8) for name, grey in greys.items()}


def _screens(stars: NDArray[np.uint8]) -> Iterator[tuple[str, NDArray[np.uint8], NDArray[np.uint8]]]:
    """1080p screens, each before and after a pointer and a line of red 24 px text appear."""
    screens = {name: Image.new("RGB", (1920, 1080)) for name in ("window", "terminal", "editor")}
    text = "\n".join("set the current of each string " * (1 + n % 3) for n in range(20))
    screens["window"].paste("#ebebeb", (100, 100, 900, 700))
    screens["editor"].paste("#202428", (0, 0, 1920, 1080))
    for screen, ink in zip(screens.values(), ("black", "silver", "skyblue"), strict=True):
        ImageDraw.Draw(screen).text((120, 120), text, ink, font_size=16)
    screens["wallpaper"] = Image.fromarray(stars).resize((1920, 1080))
    for name, screen in screens.items():
        before, draw = to_array(screen), ImageDraw.Draw(screen)
        draw.polygon([(1501, 301), (1501, 319), (1512, 314)], "white")
        draw.text((1250, 890), "ALARM: pump 2 has stopped", "red", font_size=24)
        yield name, before, to_array(screen)


def _text(stars: NDArray[np.uint8], zones: tuple[int, int]) -> dict[str, bool]:
    """Prints the saving, and the least share of `max`'s light on what appears, in its first frame."""
    grid, shares = f"{zones[0]} x {zones[1]}", []
    print(f"{'Screens, ' + grid:18}{'max: saved':>12}{'optimal: saved, light':>26}{'live: saved, light':>26}")
    for name, before, after in _screens(stars):
        new = (after != before).any(axis=2) & (after[..., 0] > 200)
        brightest = duties(after, zones, "max")
        row = f"{name:18}{100 * (1 - brightest.mean()):10.1f} %"
        steps: list[Callable[[Any], Any]] = [partial(duties, zones=zones), Dimmer(zones).step]
        for step in steps:
            smooth = TemporalFilter()
            smooth.step(step(before), 1 / 60)
            duty = step(after)
            first = smooth.step(duty, 1 / 60)
            got, most = (Display().backlight(each, after.shape)[new] for each in (first, brightest))
            shares.append((got / most).min())
            row += f"{100 * (1 - duty.mean()):16.1f} %{100 * shares[-1]:6.0f} %"
        print(row)
    print()
    least = min(shares)
    return {f"{grid}: text and a pointer get {100 * least:.0f} % of max's light, of 50 %": least >= 0.5}


def _figures(result: Result) -> str:
    return f"{100 * result.saving:.1f} % {result.psnr:.1f} dB"


def _table(title: str, pictures: _Pictures) -> dict[str, dict[str, Result]]:
    """Prints and returns each method's result for each picture, and for their mean."""
    rows = {
        name: {method: Display().measure(picture, duties(picture, method=method)) for method in _METHODS}
        for name, picture in pictures.items()
    }
    rows["mean"] = {
        method: Result(
            *(
                mean(getattr(row[method], key) for row in rows.values())
                for key in ("saving", "clipped", "psnr")
            )
        )
        for method in _METHODS
    }
    print(f"{title:18}" + "".join(f"{method + ': saved, PSNR, clipped':>32}" for method in _METHODS))
    for name, row in rows.items():
        print(f"{name:18}" + "".join(f"{_figures(r):>24}{100 * r.clipped:6.1f} %" for r in row.values()))
    print()
    return rows


def _beats(row: dict[str, Result]) -> bool:
    return row["optimal"].saving > row["max"].saving and row["optimal"].psnr >= row["max"].psnr


def _milliseconds(frame: NDArray[np.uint8], method: str, runs: int) -> float:
    times = []
    for _ in range(runs):
        start = time.process_time()
        duties(frame, method=method)
        times.append(1000 * (time.process_time() - start))
    return median(times)


class _Score(NamedTuple):
    saving: float
    psnr: float
    flicker: float
    """The mean change of a duty from one frame to the next, within a shot."""
    at_cuts: float
    ms: float


def _film(pictures: _Pictures) -> Iterator[tuple[int, NDArray[np.uint8]]]:
    """A pan over each picture, with cuts between. Yields each frame with its place in its shot."""
    for shot, picture in enumerate(pictures.values()):
        large = to_array(Image.fromarray(picture).resize((2304, 1296)))
        across, down = _PANS[shot % len(_PANS)]
        for n in range(_SHOT_FRAMES):
            yield n, large[n * down :, n * across :][:1080, :1920].copy()


def _scores(pictures: _Pictures, zones: tuple[int, int]) -> dict[str, _Score]:
    """The methods take each frame in turn, so that a busy computer slows them alike.

    `optimal` gets only the frames that are measured, and the one before each.
    """
    steps: dict[str, Callable[[Any], Any]] = {
        "max": partial(duties, zones=zones, method="max"),
        "live": Dimmer(zones).step,
        "optimal": partial(duties, zones=zones),
    }
    notes: dict[str, dict[str, list[float]]] = {method: defaultdict(list) for method in steps}
    last: dict[str, Any] = {}
    for n, frame in _film(pictures):
        for method, step in steps.items():
            if method == "optimal" and not (n in _JUDGED or n + 1 in _JUDGED or n + 1 == _SHOT_FRAMES):
                last.pop(method, None)
                continue
            note, start = notes[method], time.process_time()
            duty = step(frame)
            note["ms"].append(1000 * (time.process_time() - start))
            if n in _JUDGED:
                result = Display().measure(frame, duty)
                note["saving"].append(result.saving)
                note["psnr"].append(result.psnr)
            if method in last:
                note["flicker" if n else "at_cuts"].append(float(np.abs(duty - last[method]).mean()))
            last[method] = duty
    return {method: _Score(**{key: mean(note[key]) for key in note}) for method, note in notes.items()}


def _video(pictures: _Pictures, zones: tuple[int, int]) -> dict[str, bool]:
    """Prints each method's score on the film, and returns the targets of `live`."""
    grid = f"{zones[0]} x {zones[1]}"
    print(f"{'Film, ' + grid:18}{'saved':>8}{'PSNR':>11}{'flicker':>10}{'at cuts':>10}{'a frame':>11}")
    scores = _scores(pictures, zones)
    for method, s in scores.items():
        figures = f"{100 * s.saving:6.1f} %{s.psnr:8.2f} dB{100 * s.flicker:8.2f} %{100 * s.at_cuts:8.1f} %"
        print(f"{method:18}{figures}{s.ms:8.1f} ms")
    print()
    brightest, live, optimal = scores.values()
    gain = (live.saving - brightest.saving) / (optimal.saving - brightest.saving)
    dimmer, (_, frame) = Dimmer(zones), next(_film(pictures))
    return {
        f"{grid}: live gains {100 * gain:.0f} % of optimal's gain over max, of 60 %": gain >= 0.6,
        f"{grid}: live's PSNR is at most 0.25 dB below max's": live.psnr >= brightest.psnr - 0.25,
        f"{grid}: live takes 1/{optimal.ms / live.ms:.0f} of optimal's time, of 1/25": (
            live.ms <= optimal.ms / 25
        ),
        f"{grid}: live flickers no more than max": live.flicker <= brightest.flicker,
        f"{grid}: live is steady on a still": len({dimmer.step(frame).tobytes() for _ in range(9)}) == 1,
    }


def _uncompensated(picture: NDArray[np.uint8]) -> str:
    display, duty = Display(), duties(picture)
    dimming = display.backlight(duty, picture.shape)[..., None] ** (1 / display.gamma)
    psnr = -10 * np.log10(np.mean((picture / 255 * (1 - dimming)) ** 2))
    return f"{display.measure(picture, duty).psnr:.1f} dB, and {psnr:.1f} dB without compensation"


def main() -> int:
    pictures = _samples(_SIX)
    six = _table("The six", pictures)["mean"]
    samples, synthetic = _table("Other samples", _samples(_OTHERS)), _table("Synthetic", _synthetic())
    ties = [name for name, row in synthetic.items() if row["optimal"] == row["max"]]
    frame = to_array(Image.fromarray(pictures["coffee"]).resize((1920, 1080)))
    targets = {
        f"max gives {_MAX_FIGURES} on the six": _figures(six["max"]) == _MAX_FIGURES,
        f"optimal saves {100 * _SAVING:.0f} % at {_PSNR} dB or more on the six": (
            six["optimal"].saving >= _SAVING and six["optimal"].psnr >= _PSNR
        ),
        "optimal beats max on each other sample": all(map(_beats, samples.values())),
        f"optimal beats max on each synthetic picture, or ties ({', '.join(ties) or 'none'})": all(
            _beats(row) for name, row in synthetic.items() if name not in ties
        ),
    }
    for zones in (16, 16), (8, 6):
        targets |= _text(pictures["hubble_deep_field"], zones) | _video(pictures, zones)
    print(f"optimal shows astronaut at {_uncompensated(pictures['astronaut'])}")
    for method, runs in ("max", 60), ("average", 60), ("optimal", 3):
        print(f"{method} takes {_milliseconds(frame, method, runs):.1f} ms at 1080p")
    for text, met in targets.items():
        print(f"{'met' if met else 'MISSED':8}{text}")
    return 0 if all(targets.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
