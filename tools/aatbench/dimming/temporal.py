"""Smooths the zones' duties over time, so that noise and small moving highlights do not flicker."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

__all__ = ["TemporalFilter"]

_GAMMA = 2.2
_AT_ONCE = 0.9  # A zone always has this share of its duty, so that a pointer is lit in its first frame.
_CUT_RATIO = 3  # A scene cut is this many times the average of the recent changes.
_RECENT_S = 0.1
_MOST_RECENT = 0.25  # One frame's most weight in that average, so that a cut does not hide the next.


class TemporalFilter:
    """Each zone follows its duty with a time constant of `rise_s` upward and `fall_s` downward.

    Too little light clips the picture, and too much only costs power. So rising is quicker, and a zone
    goes to 90 % of a higher duty at once.
    A scene cut is followed at once. It is a mean change of over `cut`, in gamma space, that also stands
    out from the recent changes, so that a strobe is smoothed.
    """

    def __init__(self, *, rise_s: float = 0.05, fall_s: float = 0.3, cut: float = 0.1) -> None:
        if not (rise_s > 0 and fall_s > 0 and cut >= 0):
            raise ValueError(f"rise_s and fall_s must be above 0 and cut 0 or more: {rise_s, fall_s, cut}")
        self._rise_s, self._fall_s, self._cut = rise_s, fall_s, cut
        self._shown: NDArray[np.float64] | None = None
        self._seen = np.zeros(0)
        self._recent = 0.0

    def step(self, duty: ArrayLike, seconds: float) -> NDArray[np.float64]:
        """The duties to show for a frame that ends `seconds` after the one before."""
        wanted = np.array(duty, float)
        if not seconds >= 0:
            raise ValueError(f"seconds must be 0 or more, not {seconds}")
        if not 0 <= wanted.min() <= wanted.max() <= 1:
            raise ValueError("each duty must be from 0 to 1")
        before, self._seen = self._seen, wanted ** (1 / _GAMMA)
        if self._shown is None or before.shape != wanted.shape or self._is_cut(before, seconds):
            self._shown = wanted
        else:
            kept = np.exp(-seconds / np.where(wanted > self._shown, self._rise_s, self._fall_s))
            self._shown = np.clip(wanted + (self._shown - wanted) * kept, _AT_ONCE * wanted, 1)
        return self._shown.copy()

    def _is_cut(self, before: NDArray[np.float64], seconds: float) -> bool:
        change = float(np.abs(self._seen - before).mean())
        is_cut = change > max(self._cut, _CUT_RATIO * self._recent)
        weight = 1 - math.exp(-seconds / _RECENT_S)
        self._recent += min(weight, _MOST_RECENT) * change - weight * self._recent
        return is_cut
