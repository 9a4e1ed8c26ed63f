"""The duties that reach a given PSNR with the least power."""

import math

import numpy as np

from ._display import Display, Floats, Picture, cell_spread, cover, edges, full_scale, spans, strips
from ._visible import Needs

DEFAULT_KNOB = 0.25

_ROUNDS = 4
_SLACK_DB = 0.1  # A round that ends no further above the goal than this is the last.
_PENALTY = 0.3  # Falling 1 dB short of the goal costs as much as this share of full power.
_NEEDS_PENALTY = 3000  # on the mean square of the light by which the `Needs` are missed
_EXACT = 1e-14
_CELLS_PER_ZONE = 8
_MAX_CELLS = 192  # along each side of the picture
_TOP = 255
_DARK = 1e-9  # Added to the light, since the gradient is infinite at exactly 0.


def optimal(picture: Picture, brightest: Floats, knob: float, display: Display) -> Floats:
    """The cheapest duties found whose PSNR is `knob` dB above that of `brightest`, or else the closest.

    They always meet the picture's `Needs`. Up to the default `knob`, they are never worse than `brightest`
    in power. The search runs on an estimate of the error. The full model judges each round, and corrects
    the next.
    """
    reference = display.measure(picture, brightest)
    if math.isinf(reference.psnr):
        return brightest
    rows, cols = brightest.shape
    down, across = cover(picture.shape[0], rows), cover(picture.shape[1], cols)
    duty = brightest[np.ix_(*(np.unique(each, return_index=True)[1] for each in (down, across)))]
    cost = np.outer(np.bincount(down), np.bincount(across)).astype(float)
    error = ErrorEstimate(picture, cols, rows, display)
    needs = Needs(error.tops, picture.shape, duty, display.blur)
    goal, slack = reference.psnr + knob, _SLACK_DB
    aim = _decibels(error(duty)[0]) + knob + slack / 2
    found = [(reference, brightest)]
    for _ in range(_ROUNDS):
        duty = needs.lift(_descend(error, needs, cost, duty, aim))
        whole = duty[np.ix_(down, across)]
        result = display.measure(picture, whole)
        if knob <= DEFAULT_KNOB and result.saving < reference.saving:
            goal, slack = min(goal, reference.psnr), slack / 4  # Drop the margin: it costs too much.
        else:
            found.append((result, whole))
            if 0 <= result.psnr - goal <= slack:
                break
        aim += np.clip(goal + slack / 2 - result.psnr, -6, 6)
    return max(found, key=lambda each: (min(each[0].psnr, goal), each[0].saving))[1]


def _decibels(mse: float) -> float:
    return -10 * math.log10(max(mse, 0) + _EXACT)


def _descend(error: "ErrorEstimate", needs: Needs, cost: Floats, start: Floats, aim: float) -> Floats:
    """Minimises the power, plus penalties on the squares of what is short of `aim` dB and of `needs`."""
    from scipy.optimize import Bounds, minimize  # Slow to import, and the fast methods do without it.

    weight, needs_weight = _PENALTY * cost.sum(), _NEEDS_PENALTY * cost.sum()

    def objective(flat: Floats) -> tuple[float, Floats]:
        mse, gradient = error(flat.reshape(start.shape))
        short = max(aim - _decibels(mse), 0)
        by_mse = 2 * weight * short * 10 / math.log(10) / (max(mse, 0) + _EXACT)
        unmet, slope = needs.unmet(flat.reshape(start.shape))
        total = flat @ cost.ravel() + weight * short**2 + needs_weight * unmet
        return total, (cost + by_mse * gradient + needs_weight * slope).ravel()

    options = {"maxfun": 400, "ftol": 1e-7, "maxls": 40}
    best = minimize(
        objective, start.ravel(), method="L-BFGS-B", jac=True, bounds=Bounds(0, 1), options=options
    )
    return np.asarray(best.x).clip(0, 1).reshape(start.shape)


class ErrorEstimate:
    """Called with duties, gives the mean squared error in gamma space and its gradient.

    The duties are those of the zones that have pixels. The picture is cut into cells, small enough for the
    backlight to be nearly even in each. A cell's error then depends on one number, and is tabulated from its
    histogram. Every pixel counts, down to a single star.
    """

    def __init__(self, picture: Picture, cols: int, rows: int, display: Display) -> None:
        self._power = 1 / display.gamma
        self._down = _cell_spread(picture.shape[0], rows, display.blur)
        self._across = _cell_spread(picture.shape[1], cols, display.blur)
        counts = _histograms(picture, len(self._across), len(self._down))
        tops = _TOP - (counts[:, ::-1] > 0).argmax(axis=1)
        self.tops = (tops.reshape(len(self._down), -1) / _TOP) ** display.gamma
        """The light that each cell's brightest pixel wants."""
        # Tables by pixel value and backlight level: how much too dark, or too bright, the pixel shows.
        value, light = np.ogrid[: _TOP + 1, : _TOP + 1]
        leak = display.floor**self._power
        under, over = np.maximum(value - light, 0), np.maximum(leak * light - value, 0)
        self._squares = (counts @ (under**2 + over**2).astype(np.float32)).ravel()
        self._slopes = (counts @ (2 * (leak * over - under)).astype(np.float32)).ravel()
        self._starts = np.arange(len(counts)) * (_TOP + 1)
        self._scale = 1 / (picture.size * _TOP**2)

    def __call__(self, duty: Floats) -> tuple[float, Floats]:
        light = (self._down @ duty @ self._across.T).ravel() + _DARK
        level = _TOP * light**self._power
        # Interpolate down from the next whole level, so that a cell with no error gets exactly 0.
        above = np.clip(np.ceil(level), 1, _TOP)
        index, step = self._starts + above.astype(np.intp), level - above
        end = self._slopes[index]
        slope = end + (end - self._slopes[index - 1]) * step
        total = np.sum(self._squares[index] + (end + slope) / 2 * step)
        by_light = (slope * level / light).reshape(len(self._down), -1)
        gradient = self._down.T @ by_light @ self._across * (self._power * self._scale)
        return float(total) * self._scale, gradient


def _cell_spread(pixels: int, zones: int, blur: float) -> Floats:
    """The `cell_spread` of the zones that have pixels."""
    shares = cell_spread(pixels, zones, blur, min(pixels, zones * _CELLS_PER_ZONE, _MAX_CELLS))
    return shares[:, np.diff(edges(pixels, zones)) > 0]


def _histograms(picture: Picture, cols: int, rows: int) -> Picture:
    """Cells × 256: how often each 8-bit value occurs, in any colour."""
    height, width = picture.shape[:2]
    divisor = full_scale(picture) // _TOP
    starts = np.repeat(np.arange(width) * cols // width * (_TOP + 1), 3)
    counts = np.zeros((rows, cols * (_TOP + 1)), np.float32)
    for band, (top, bottom) in zip(counts, spans(height, rows), strict=True):
        for strip in strips(top, bottom, width):
            values = picture[strip].reshape(-1, width * 3)
            bins = starts + (values if divisor == 1 else np.rint(values / divisor).astype(np.uint8))
            band += np.bincount(bins.ravel(), minlength=len(band))
    return counts.reshape(-1, _TOP + 1)
