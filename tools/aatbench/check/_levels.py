"""The wires that were captured in volts: their settled levels against the chip's input thresholds."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..capture import Analog, Channel
from ..chips import Violation
from ._edges import Ints, Spans, pulses
from ._report import ReportBuilder

_RULES = "low_too_high", "high_too_low"
_PROBES = 1, 3, 9, 27, 81  # Each third of a pulse is probed at the most of these that it has samples for.
_PULSES_AT_ONCE = 1 << 12
_NOISE_SAMPLES = 1 << 16
_SIGMAS = 5  # Noise goes this far about once in three million pulses.
_HALF_FLOAT_V = 0.002  # The volts are stored as 16-bit floats, to about this precision.

_Volts = NDArray[np.floating[Any]]


def judge_levels(log: ReportBuilder, thresholds_v: Mapping[str, tuple[float, float]]) -> None:
    for signal, wire in log.wires.items():
        if wire.analog:
            _describe(log, signal, wire.analog, wire.first)
            for level, limit_v in enumerate(thresholds_v.get(signal, ())):
                _judge(log, signal, wire, level, limit_v)
    if log.report.broken.keys() & _RULES:
        log.note("The currents assume that the chip saw the edges as listed, despite the levels.")


def _describe(log: ReportBuilder, signal: str, analog: Analog, first: int) -> None:
    if analog.threshold_v is None:
        least, most = (float(end.reduce(analog.volts)) for end in (np.fmin, np.fmax))
        log.note(
            f"{signal} shows no two levels between {least:.2f} and {most:.2f} V, and is taken to stay"
            f" {'high' if first else 'low'}. If it should move, check the probe or give --threshold."
        )
        return
    log.note(
        f"{signal} has an edge where it crosses {analog.threshold_v:.2f} V and goes on by"
        f" {analog.hysteresis_v:.2f} V. --threshold sets that level."
    )
    if analog.runts:
        log.note(
            f"{signal} also crosses that level and turns back ({analog.runts:,} in all). No edge was counted"
            " there, but the chip may count one."
        )


def _noise_v(analog: Analog) -> float:
    """The noise's standard deviation, from the median step between samples, which edges do not disturb."""
    steps = np.abs(np.diff(analog.volts[:_NOISE_SAMPLES].astype(np.float32)))
    steps = steps[~np.isnan(steps)]
    return float(np.median(steps)) / 0.954 if len(steps) else 0  # A deviation of 1 gives 0.954.


def _judge(log: ReportBuilder, signal: str, wire: Channel, level: int, limit_v: float) -> None:
    assert wire.analog
    rule, sign = _RULES[level], -1 if level else 1
    noise_v = _noise_v(wire.analog)
    spans, judged = pulses(wire, level, log.start_ns, log.seen_ns), 0
    for starts, volts, probes in _settled(wire.analog, spans, level):
        excess = sign * (volts - limit_v) - _HALF_FLOAT_V
        over = excess > _SIGMAS * noise_v / np.sqrt(probes)
        log.tally(rule, len(starts), close=int(np.count_nonzero(~over & (excess > 0))))
        measured = volts[over].astype(float).round(2)
        log.violations(Violation(0, rule, None, limit_v, "V", signal), starts[over], measured)
        judged += len(starts)
    if len(spans.starts) and not judged:
        log.report.not_checked[rule] = "no pulse lasts three samples"


def _settled(analog: Analog, spans: Spans, level: int) -> Iterator[tuple[Ints, _Volts, int]]:
    """The starts of some pulses, the level that each settles at, and how many samples that rests on.

    The level is the median of the pulse's second or last third, whichever is further from the threshold.
    The first third rings, and a slow edge may reach into the last.
    """
    for at in range(0, len(spans.starts), _PULSES_AT_ONCE):
        starts, ends = (times[at : at + _PULSES_AT_ONCE] for times in spans)
        firsts = analog.samples(starts)
        lengths = analog.samples(ends) - firsts
        sizes = np.searchsorted(_PROBES, lengths // 3, "right")
        for size in np.unique(sizes[sizes > 0]):
            own, probes = sizes == size, _PROBES[size - 1]
            places = firsts[own, None] + lengths[own, None] * np.arange(1, 6 * probes, 2) // (6 * probes)
            thirds = np.sort(analog.volts[places].astype(np.float32).reshape(-1, 3, probes))[..., probes // 2]
            yield starts[own], (np.fmax if level else np.fmin).reduce(thirds[:, 1:], axis=1), probes
