"""The self-test of a single wire: the Pico times its own edges.

The limits here come from the datasheets, and not from pio/wire.pio.
"""

from micropython import const
from uarray import array

from .._core.device import ChipError
from .._rp2.optional.meter import CLOCK_PERCENT, levels_ns, resolution_ns
from .wire import WireDriver

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    Finding = tuple[str, bool | None, str]

NAME = "waveform"
PROVES = "pico"  # This tests the Pico and not the chip, so the meter's clock is checked first.

_LOW_NS = const(300)
_HIGH_NS = const(50)
_GAP_NS = const(75_000)
_PERIOD_NS = const(1000)
_TIMEOUT_NS = const(500_000)


def darken(driver: WireDriver) -> None:
    """Darken the chip, but inspect the wire first: `off` would repair other code's damage and hide it."""
    trouble = driver.inspect({})
    if trouble and driver.wire.sm.active():  # the meter will show where the pin stays
        return
    driver.off()
    if trouble:
        raise ChipError(trouble)
    driver.wait()


def check(driver: WireDriver) -> "list[Finding]":
    edges, ua = driver.test_burst
    if driver.outputs[0].limit_ua < ua:
        return [(NAME, None, "the limit is below the lowest step, which the burst would light")]
    # Burst, shutdown, burst, shutdown. Queued in one call, so that each wait is as short as it can ever be.
    words, wire = array("I", (edges << 1, edges << 1 | 1, 1)), driver.wire

    def send() -> None:
        wire.put(words)
        wire.settle()

    driver.forget()
    levels = levels_ns(wire.pin, edges, send)
    if len(levels) < 2 * edges:
        where = f"GP{wire.gpio} stays {'high' if wire.pin.value() else 'low'}"
        return [("edge count", False, f"{len(levels) // 2} of {edges} edges, then {where}; look for a short")]

    highs = [levels[at] for at in range(0, 2 * edges, 2)]
    lows = [levels[at] for at in range(1, 2 * edges, 2)]
    pause = 10 * min(highs)
    counted = [at + 1 for at in range(edges) if highs[at] > pause]
    latch, shutdown = highs.pop(), lows.pop()
    count = f"{counted[0]} of {edges} edges" if counted else f"no pause after {edges} edges"
    findings: list[Finding] = [
        ("edge count", counted[:1] == [edges], count),
        _judge("low time", lows, _LOW_NS, _GAP_NS),
        _judge("high time", highs, _HIGH_NS, _GAP_NS if driver.latches else 0),
        _judge("edge period", [high + low for high, low in zip(highs, lows)], _PERIOD_NS),
    ]
    if driver.latches:
        findings.append(_judge("latch", [latch], _TIMEOUT_NS))
    return findings + [_judge("shutdown", [shutdown], _TIMEOUT_NS)]


def _judge(what: str, times_ns: "list[int]", least: int, most: int = 0) -> "Finding":
    """Judge times against their limits. They must pass with the meter's whole error against them."""
    low, high = min(times_ns), max(times_ns)
    slack, percent = resolution_ns(), CLOCK_PERCENT
    passed = low - slack - low * percent // 100 >= least
    if most:
        passed = passed and high + slack + high * percent // 100 <= most
    seen = f"{low / 1000:.2f}" + (f" to {high / 1000:.2f}" if high > low else "")
    limit = f"{least / 1000:g} to {most / 1000:g}" if most else f"at least {least / 1000:g}"
    return what, passed, f"{seen} us (limit {limit})"
