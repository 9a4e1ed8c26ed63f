"""From a part's name and the options to the check of its family."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from ..capture import Capture
from . import _aat2400, _aat2860, _wire
from ._log import Log
from ._report import Report
from ._signals import find_signals


class _Family(NamedTuple):
    check: Callable[..., None]
    variants: str
    needed: tuple[str, ...]
    optional: tuple[str, ...] = ()
    options: tuple[str, ...] = ()


_SPI = ("sclk", "sdi", "csb"), ("sdo", "vsync", "gsclk", "en"), ("address", "rset", "burst_step", "gsclk_hz")
_FAMILIES = {
    "3104": _Family(_wire.check_aat3104, "12", ("en_set",), (), ("additive",)),
    "3131": _Family(_wire.check_aat3131, "", ("en_set",)),
    "2803": _Family(_wire.check_aat2803, "", ("en_set",), ("en_fl",), ("rows_count", "flash_load")),
    "2860": _Family(_aat2860.check, "123456", ("scl", "sda"), ("led_sel", "ldo_sel", "fl_lvl"), ("address",)),
    "2400": _Family(_aat2400.check, "", *_SPI),
    "2401": _Family(_aat2400.check, "", *_SPI),
}


def parse_part(part: str) -> tuple[str, int | None]:
    """The family's number and the variant. An order code such as AAT2860IMK-2-T1 will do."""
    match = re.fullmatch(r"(?:aat)?[ _-]?(\d{4})[a-z]*(?:[ _-](\d))?(?:-t1)?", part.strip().lower())
    if not match or match[1] not in _FAMILIES or (match[2] or "") not in _FAMILIES[match[1]].variants:
        raise ValueError(
            f"no part {part!r}: choose aat3104-1 or -2, aat3131, aat2803, aat2860-1 to -6, aat2400 or aat2401"
        )
    return match[1], int(match[2]) if match[2] else None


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
    number, variant = parse_part(part)
    family, name = _FAMILIES[number], f"AAT{number}" + (f"-{variant}" if variant else "")
    amounts = {"rset": rset, "gsclk_hz": gsclk_hz, "flash_load": flash_load}
    switches = {"additive": additive or None, "rows_count": rows_count or None}
    offered = {"address": address, "burst_step": burst_step, **amounts, **switches}
    options: dict[str, Any] = {key: value for key, value in offered.items() if value is not None}
    for key, value in options.items():
        if key not in family.options:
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
    report = Report(name, find_signals(capture, family.needed, family.optional, signals or {}))
    log = Log(report, capture, window, progress)
    family.check(log, from_reset, **options)
    if None in report.initial_ma and from_ns is None:
        log.note(
            "The capture does not show the chip's state at its start, so a current is unknown until the"
            " capture settles it. Give --from-reset if the chip was fresh from power-on or shutdown."
        )
    return log.finish()
