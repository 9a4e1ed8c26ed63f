"""Measured currents. This module is loaded by the first `set_measured`.

A driver's state, steps and limits stay nominal. Only what a user gives and gets is converted, so going dark
and the steps of an effect never come here.
"""

from micropython import const
from uarray import array

from .._core.check import is_number, number

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

_MOST_MA = const(10_000)  # far above any part's current, and safe to round
_MOST_PAIRS = const(128)
# A wrong variant or table doubles a current at most. A wrong unit, or a meter on four LEDs, does more.
_MOST_RATIO = const(3)
_LISTS = (list, tuple)
_CONVERSIONS = ("led_ma", "share_ua", "step_for", "ua_at")


class Curve:
    """Converts one LED's current between nominal and measured µA, in exact integers.

    It runs straight from pair to pair, and beyond them on the line through 0 and the nearest pair.
    """

    def __init__(self, who: object, pairs: "Any", lowest_ua: int, highest_ua: int) -> None:
        """`lowest_ua` and `highest_ua` are the nominal range of the LED."""
        if not isinstance(pairs, _LISTS):
            raise TypeError(f"{who}: give pairs of nominal and measured mA, as in [[2, 2.1]], not {pairs!r}")
        if not 0 < len(pairs) <= _MOST_PAIRS:
            raise ValueError(f"{who}: give 1 to {_MOST_PAIRS} measured pairs, not {len(pairs)}")
        points = sorted(_point(who, pair, lowest_ua, highest_ua) for pair in pairs)
        for below, point in zip(points, points[1:]):
            if point[0] == below[0]:
                raise ValueError(f"{who}: the pairs {_text(below)} and {_text(point)} are for one current")
            if point[1] < below[1]:
                raise ValueError(f"{who}: the pair {_text(point)} falls below {_text(below)}; measure again")
        self._nominal = array("i", [0] + [point[0] for point in points])
        self._measured = array("i", [0] + [point[1] for point in points])

    def measured_ua(self, nominal_ua: int) -> int:
        """Rounded, but above 0 if there is any light."""
        nominal, measured, run, rise = self._line(self._nominal, nominal_ua)
        return nominal_ua and (measured + ((nominal_ua - nominal) * rise + run // 2) // run or 1)

    def nominal_ua(self, measured_ua: int) -> int:
        """The highest nominal current that measures at most `measured_ua`."""
        if not measured_ua:
            return 0
        nominal, measured, run, rise = self._line(self._measured, measured_ua)
        return nominal + ((measured_ua - measured + 1) * run - run // 2 - 1) // rise

    def checked_ua(self, who: object, ma: "Any", least_ma: float, most_ma: float) -> int:
        """The nominal current for a user's `ma`, which must be in that range."""
        # The check is of whole µA, since MicroPython can read 59.8 as another float than 59800 / 1000.
        ma = round(ma * 1000) / 1000 if is_number(ma) and 0 < ma < _MOST_MA else ma
        number(who, "ma", ma, least_ma, most_ma)
        return self.nominal_ua(round(ma * 1000))

    def pairs(self) -> "list[tuple[float, float]]":
        return [(nominal / 1000, ua / 1000) for nominal, ua in zip(self._nominal, self._measured) if nominal]

    def gain(self, one: int) -> int:
        """The highest ratio of measured to nominal current, rounded up, where `one` stands for 1."""
        return max(-(-ua * one // nominal) for nominal, ua in zip(self._nominal, self._measured) if nominal)

    def _line(self, axis: "array[int]", ua: int) -> "tuple[int, int, int, int]":
        """The stretch on which `axis` passes `ua`: its nominal and measured start, and how far each goes."""
        start, end = 0, len(axis) - 1
        while ua < axis[end] and end - start > 1:
            middle = (start + end) // 2
            start, end = (middle, end) if axis[middle] <= ua else (start, middle)
        nominal, measured = self._nominal[start], self._measured[start]
        return nominal, measured, self._nominal[end] - nominal, self._measured[end] - measured


def _point(who: object, pair: "Any", lowest_ua: int, highest_ua: int) -> "tuple[int, int]":
    """Check one pair, and return it in µA."""
    if not (isinstance(pair, _LISTS) and len(pair) == 2 and is_number(pair[0]) and is_number(pair[1])):
        raise TypeError(f"{who}: a measured pair is [nominal mA, measured mA], not {pair!r}")
    nominal, measured = (round(ma * 1000) if 0 < ma < _MOST_MA else 0 for ma in pair)
    if not 0.9 * lowest_ua <= nominal <= 1.1 * highest_ua:  # a rounded end of the range is taken
        problem = f"is outside its nominal {lowest_ua / 1000:g} to {highest_ua / 1000:g} mA"
    elif measured > nominal * _MOST_RATIO or nominal > measured * _MOST_RATIO:
        problem = f"is out by a factor of over {_MOST_RATIO}; give the mA of one LED, and check the wiring"
    else:
        return nominal, measured
    raise ValueError(f"{who}: the pair [{pair[0]}, {pair[1]}] {problem}")


def _text(point: "tuple[int, int]") -> str:
    return f"[{point[0] / 1000:g}, {point[1] / 1000:g}]"


class _Conversions:
    """Replaces the converting methods of one measured output, so that other outputs are not slowed."""

    def __init__(self, output: "Any", curve: Curve) -> None:
        self._output, self._curve = output, curve

    def led_ma(self, ua: int) -> float:
        return self._curve.measured_ua(ua * self._output.tied) / 1000

    def share_ua(self, ma: float) -> int:
        return self._curve.nominal_ua(round(ma * 1000)) // self._output.tied

    def step_for(self, ma: "Any", exact: bool, steps: "Sequence[int]") -> int:
        output = self._output
        share = self.share_ua(ma) if is_number(ma) and 0 < ma < _MOST_MA else 0
        step = output.floor(steps, share) if share <= output.limit_ua else 0
        if step and ((not exact and share <= steps[-1]) or self.led_ma(step) == round(ma * 1000) / 1000):
            return step
        return output.zero(ma, steps)

    def ua_at(self, brightness: float) -> int:
        number(self._output, "brightness", brightness, 0, 1)
        if not brightness:
            return 0
        return self.share_ua(self.led_ma(self._output.top_ua()) * brightness**2) or 1


def convert(output: "Any", curve: "Curve | None") -> None:
    """Have the output convert by that curve, or by none. Its limit is left to the caller."""
    conversions = curve and _Conversions(output, curve)
    for name in _CONVERSIONS:
        if conversions:
            setattr(output, name, getattr(conversions, name))
        elif name in output.__dict__:
            delattr(output, name)
    output.curve = curve


def put_curve(light: "Any", curve: "Curve | None") -> None:
    """Inside the gate, change a light's curve, and lower the light if that puts it above its limit."""
    output = light._output
    before = output.curve

    def put(ua: int) -> float:
        return output.led_ma(round(type(light)._put(light, ua) * 1000) // output.tied)

    try:
        light._put = put
        convert(output, curve)
        output.put_limit(output.led_limit_ua)
    except BaseException:
        convert(output, before)
        raise


def measure(light: "Any", pairs: "Any") -> None:
    """`Light.set_measured`."""
    output = light._output
    # A family whose `table` may hold only some of its steps has them all in `whole_table`.
    table, tied = getattr(output, "whole_table", output.table), output.tied
    curve = None if pairs is None else Curve(output, pairs, table[0] * tied, table[-1] * tied)
    output.driver.gate.run(lambda _: put_curve(light, curve))
