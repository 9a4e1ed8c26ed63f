"""Runs a logic-analyser capture through a chip's model, and holds its timing to the datasheet."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from .._parts import find_part
from ..capture import Capture
from ..chips import AAT2400, AAT2803, AAT2860, AAT3104, Model
from ._aat2400 import check_aat2400
from ._aat2860 import check_aat2860
from ._levels import judge_levels
from ._report import Currents, Report, ReportBuilder, Transfer
from ._wire import check_aat2803, check_aat3104, check_wire
from .signals import find_signals

__all__ = ["Currents", "Report", "Transfer", "check_capture"]

# Each takes `(log, from_reset, **options)`. A chip with only EN/SET and no options needs no row.
_CHECKERS: dict[type[Model], Callable[..., None]] = {
    AAT3104: check_aat3104,
    AAT2803: check_aat2803,
    AAT2860: check_aat2860,
    AAT2400: check_aat2400,
}


def check_capture(
    capture: Capture,
    part: str,
    *,
    signals: Mapping[str, str] | None = None,
    from_reset: bool = False,
    slow_edges: bool = False,
    address: int | None = None,
    rset: float | None = None,
    burst_step: int | None = None,
    gsclk_hz: float | None = None,
    additive: bool = False,
    rows_count: bool = False,
    flash_load: float | None = None,
    from_ns: int | None = None,
    to_ns: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Report:
    """What `part` did in the capture, and which rules were broken. The options are those of `aatled check`.

    `signals` maps a signal to a channel's name. `rset` is in ohms and `flash_load` in mA. The lists are kept
    to the window from `from_ns` to `to_ns`. `progress` is called with the part that is done, 0 to 1.
    """
    family, variant = find_part(part)
    facts, name = family.facts, family.name + (f"-{variant}" if variant else "")
    amounts = {"rset": rset, "gsclk_hz": gsclk_hz, "flash_load": flash_load}
    switches = {"additive": additive or None, "rows_count": rows_count or None}
    offered = {"address": address, "burst_step": burst_step, **amounts, **switches}
    options: dict[str, Any] = {key: value for key, value in offered.items() if value is not None}
    for key, value in options.items():
        if key not in facts.check_options:
            raise ValueError(f"--{key.replace('_', '-')} does not apply to the {name}")
        if key in amounts and not 0 < value < math.inf:
            raise ValueError(f"--{key.replace('_', '-')} must be above 0, not {value:g}")
    if variant:
        options["variant"] = variant
    window = -math.inf if from_ns is None else from_ns, math.inf if to_ns is None else to_ns
    if window[0] >= window[1]:
        raise ValueError("--from must be before --to")
    if window[0] > capture.end_ns or window[1] < capture.start_ns:
        first, last = capture.start_ns / 1e6, capture.end_ns / 1e6
        raise ValueError(f"the window lies outside the capture, which runs from {first:g} to {last:g} ms")
    report = Report(name, find_signals(capture, facts, signals or {}))
    log = ReportBuilder(family, report, capture, window, progress, slow_edges)
    _CHECKERS.get(family.model, check_wire)(log, from_reset, **options)
    judge_levels(log, facts.thresholds_v)
    if None in report.initial_ma and from_ns is None and not report.too_coarse:
        log.note(
            "The capture does not show the chip's state at its start, so a current is unknown until the"
            " capture settles it. Give --from-reset if the chip was fresh from power-on or shutdown."
        )
    return log.finish()
