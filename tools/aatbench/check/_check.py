"""Validates the options of a check, and hands the capture to the checker of the part's family."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from .._decode.log import ReportBuilder
from .._decode.report import Report
from .._parts import checker_of, facts_of
from ..capture import Capture
from ..chips import find_part
from ._levels import judge_levels
from ._signals import find_signals


def check_capture(
    capture: Capture,
    part: str,
    *,
    signals: Mapping[str, str] | None = None,
    from_reset: bool = False,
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
    facts, name = facts_of(part), family.name + (f"-{variant}" if variant else "")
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
    log = ReportBuilder(family, report, capture, window, progress)
    checker_of(part)(log, from_reset, **options)
    judge_levels(log, facts.thresholds_v)
    if None in report.initial_ma and from_ns is None:
        log.note(
            "The capture does not show the chip's state at its start, so a current is unknown until the"
            " capture settles it. Give --from-reset if the chip was fresh from power-on or shutdown."
        )
    return log.finish()
