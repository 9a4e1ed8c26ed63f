"""Holds a measured string to its `peak_ma` and its panel's budget. The first `set_measured` loads this."""

from micropython import const
from uarray import array

from ..._core.light import Light
from ..._features.measured import Curve, put_curve
from .registers import DOT, GRAY
from .strings import Strings

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_GAIN_OF_1 = const(1024)


def measure(light: Light, pairs: "Any") -> None:
    """`Channel.set_measured`."""
    sink: Any = light._output
    full_ua = sum(sink.driver.strings.full_ua[channel >> 3] for channel in sink.members)
    curve = None if pairs is None else Curve(sink, pairs, 1, full_ua)
    sink.driver.gate.run(lambda _: _put(light, sink, curve))


def _put(light: Light, sink: "Any", curve: "Curve | None") -> None:
    pair = sink.driver
    put_curve(light, curve)
    pair.gains = pair.gains or array("H", [_GAIN_OF_1] * 16)
    for channel in sink.members:
        pair.gains[channel] = curve.gain(_GAIN_OF_1) if curve else _GAIN_OF_1
    try:
        _obey_peak(sink, _strings_within_peak(sink))
    finally:
        if panel := pair.panels[sink.slot]:
            panel.put_budget(panel.budget_ma)


def _strings_within_peak(sink: "Any") -> Strings:
    """A copy of the pair's `Strings`, which others may share, with this string's highest DOT found anew.

    A string that measures low gets no more than its nominal DOT.
    """
    old, strings = sink.driver.strings, object.__new__(Strings)
    for name, value in old.__dict__.items():
        setattr(strings, name, value)
    strings.most_dot = bytearray(old.most_dot)
    peaks = strings.given[1]
    peak_ua = round(1000 * (min(peaks[n] for n in sink.members) if isinstance(peaks, tuple) else peaks))
    strings.hold(sink.members, min(peak_ua, sink.curve.nominal_ua(peak_ua)) if sink.curve else peak_ua)
    return strings


def _obey_peak(sink: "Any", strings: Strings) -> None:
    """Scale DOT by the change in the highest DOT, which keeps a calibration. Adjust GS to keep the mA."""
    pair, old = sink.driver, sink.driver.strings
    if strings.most_dot == old.most_dot:
        return
    sink.end_effect()
    ua, draft = sink.steps().ua(pair.state[GRAY + sink.slot]), pair.edit()
    for n in sink.members:
        most, before = strings.most_dot[n], old.most_dot[n]
        draft[DOT + n] = (draft[DOT + n] * most + before // 2) // before if before else most
    ramp = sink.ramp(draft)
    for n in sink.members:
        draft[GRAY + n] = ramp.gray(ua)
    sink.cap(draft)
    pair.derate(draft)
    pair.commit()
    pair.strings = strings
    pair.tell_panels(sink.members)
