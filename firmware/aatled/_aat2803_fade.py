"""The steps that a fade passes through on the AAT2803."""

from ._aat2803 import EVERY_STEP_UA, PREFERRED, SCALE, STEPS_UA
from ._light import Light


def steps_between(light: Light, first_ua: int, last_ua: int) -> "tuple[int, ...]":
    """One scale if one holds both ends, or else the lower end's and then the upper end's."""
    if light._steps_ua() is not EVERY_STEP_UA:
        return tuple(light._steps_ua())
    low, high = sorted((first_ua or last_ua, last_ua or first_ua))
    scales = [STEPS_UA[scale] for scale in (light._chip._state[SCALE],) + PREFERRED]
    for steps in scales:
        if not high or (low in steps and high in steps):
            return steps
    lower, upper = (next(steps for steps in scales if ua in steps) for ua in (low, high))
    below = tuple(ua for ua in lower if ua < high)
    return below + tuple(ua for ua in upper if ua > below[-1])
