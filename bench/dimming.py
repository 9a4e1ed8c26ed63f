"""Power saved and PSNR of each dimming method at 16 × 16 zones, and the methods' times at 1080p.

The exit status is 1 if a target for the pictures is missed. The times are CPU time on this computer, in one
thread, and are only reported.
"""

import os

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")  # Read when NumPy loads.

import sys
import time
from pathlib import Path
from statistics import mean, median

import numpy as np
import skimage.data
from numpy.typing import NDArray
from PIL import Image

from aatbench.dimming import METHODS, Display, Result, duties, read_picture, to_array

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


def _figures(result: Result) -> str:
    return f"{100 * result.saving:.1f} % {result.psnr:.1f} dB"


def _table(title: str, pictures: _Pictures) -> dict[str, dict[str, Result]]:
    """Prints and returns each method's result for each picture, and for their mean."""
    rows = {
        name: {method: Display().measure(picture, duties(picture, method=method)) for method in METHODS}
        for name, picture in pictures.items()
    }
    rows["mean"] = {
        method: Result(
            *(
                mean(getattr(row[method], key) for row in rows.values())
                for key in ("saving", "clipped", "psnr")
            )
        )
        for method in METHODS
    }
    print(f"{title:18}" + "".join(f"{method + ': saved, PSNR, clipped':>32}" for method in METHODS))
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
    for method, runs in ("max", 60), ("average", 60), ("optimal", 3):
        print(f"{method} takes {_milliseconds(frame, method, runs):.1f} ms at 1080p")
    for text, met in targets.items():
        print(f"{'met' if met else 'MISSED':8}{text}")
    return 0 if all(targets.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
