"""The duties that reach a given PSNR with the least power."""

import math

import numpy as np

from ._display import Display
from ._error import ErrorEstimate
from ._grid import Floats, Picture, cover

DEFAULT_KNOB = 0.25

_ROUNDS = 4
_SLACK_DB = 0.1  # A round that ends no further above the goal than this is the last.
_PENALTY = 0.3  # Falling 1 dB short of the goal costs as much as this share of full power.
_EXACT = 1e-14


def optimal(picture: Picture, brightest: Floats, knob: float, display: Display) -> Floats:
    """The cheapest duties found whose PSNR is `knob` dB above that of `brightest`, or else the closest.

    Up to the default `knob`, they are never worse than `brightest` in power.
    The search runs on an estimate of the error. The full model judges each round, and corrects the next.
    """
    reference = display.measure(picture, brightest)
    if math.isinf(reference.psnr):
        return brightest
    rows, cols = brightest.shape
    down, across = cover(picture.shape[0], rows), cover(picture.shape[1], cols)
    duty = brightest[np.ix_(*(np.unique(each, return_index=True)[1] for each in (down, across)))]
    cost = np.outer(np.bincount(down), np.bincount(across)).astype(float)
    error = ErrorEstimate(picture, cols, rows, display)
    goal, slack = reference.psnr + knob, _SLACK_DB
    aim = _decibels(error(duty)[0]) + knob + slack / 2
    found = [(reference, brightest)]
    for _ in range(_ROUNDS):
        duty = _descend(error, cost, duty, aim)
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


def _descend(error: ErrorEstimate, cost: Floats, start: Floats, aim: float) -> Floats:
    """Minimises the power, plus a penalty on the square of the dB by which the PSNR is short of `aim`."""
    from scipy.optimize import Bounds, minimize  # Slow to import, and the fast methods do without it.

    weight = _PENALTY * cost.sum()

    def objective(flat: Floats) -> tuple[float, Floats]:
        mse, gradient = error(flat.reshape(start.shape))
        short = max(aim - _decibels(mse), 0)
        by_mse = 2 * weight * short * 10 / math.log(10) / (max(mse, 0) + _EXACT)
        return flat @ cost.ravel() + weight * short**2, (cost + by_mse * gradient).ravel()

    options = {"maxfun": 400, "ftol": 1e-7, "maxls": 40}
    best = minimize(
        objective, start.ravel(), method="L-BFGS-B", jac=True, bounds=Bounds(0, 1), options=options
    )
    return np.asarray(best.x).clip(0, 1).reshape(start.shape)
