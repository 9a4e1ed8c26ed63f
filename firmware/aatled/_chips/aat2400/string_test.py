"""Finding open and shorted strings."""

from micropython import const
from uarray import array
from utime import sleep_us, ticks_diff, ticks_us

from ..._core.device import ChipError
from ..._core.light import NO_LIMIT_UA
from .registers import DELAY, DIES, DOT, ENABLED, GRAY, REPORT, SENT_DOT, SHORT_BITS, Fault, faults_in

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_FLAG_DELAY_US = const(
    1000
)  # "Fault Reporting": a short flag is valid once the string has conducted this long
_READ_EVERY_US = const(1100)
_SHORTEST_PERIOD_US = const(4000)  # VSYNC at 250 Hz
_LONGEST_PERIOD_US = const(18_200)  # at 55 Hz
# Four reads always hold two valid ones in a row, whichever of them falls in a flag's delay.
_FEWEST_READS = const(4)


def channel_faults(pair: "Any") -> "list[Fault]":
    """What the channels report now. That takes 5 ms if shorts are not masked."""
    dies, state = pair.strings.dies, pair.state
    if any(~state[REPORT + die] & SHORT_BITS for die in dies):
        return _watch(pair, _FEWEST_READS)
    return [fault for die in dies for fault in faults_in(die, pair.registers.fault_codes(die))]


def try_strings(pair: "Any", most_ua: int) -> "list[Fault]":
    """Light every string, with no channel above `most_ua`, and leave the chip for `sync` to restore.

    The test's settings never become the wanted state, so that nothing can leave them in place.
    """
    vsync, test = pair.bus.vsync, _test_state(pair, most_ua)
    pair.write(None, test)
    period_us = 1_000_000 // vsync.hz if vsync.source == "pico" else _LONGEST_PERIOD_US
    found = _watch(pair, 2 * period_us // _READ_EVERY_US)
    dark = [n for n in range(16) if test[GRAY + n] and not test[SENT_DOT + n]]
    return sorted(found + [Fault("unknown", n, DIES[n >> 3]) for n in dark], key=lambda fault: fault[1] or 0)


def _watch(pair: "Any", reads: int) -> "list[Fault]":
    """Read the fault codes `reads` times, and return the faults that they show.

    The short flags are wrong early in each on-time, whose start the Pico may not see.
    So a short counts only if two reads in a row show it, and they are too far apart to fall in one flag's
    delay and too close to fall in two.
    """
    vsync, dies = pair.bus.vsync, pair.strings.dies
    within_us = (1_000_000 // vsync.hz if vsync.source == "pico" else _SHORTEST_PERIOD_US) - _FLAG_DELAY_US
    found, last, began, judged = [0, 0], [0, 0], [0, 0], False
    for read in range(reads):
        sleep_us(_READ_EVERY_US)
        for die in dies:
            start, codes = ticks_us(), pair.registers.fault_codes(die)
            if read and ticks_diff(ticks_us(), began[die]) < within_us:
                found[die], judged = found[die] | codes & (last[die] | ~SHORT_BITS), True
            last[die], began[die] = codes, start
    if not judged:
        raise ChipError(f"{pair}: too slow to find shorts; use a faster SPI, or shorter callbacks")
    return [fault for die in dies for fault in faults_in(die, found[die])]


def _test_state(pair: "Any", most_ua: int) -> "array[int]":
    """The state for the test: every string always on, its DOT within its limit, and no fault masked."""
    vsync, strings = pair.bus.vsync, pair.strings
    limits = {output.slot: output.limit_ua for output in pair.outputs}
    test = array("H", pair.state)
    pair.darken(test)
    test[REPORT] = test[REPORT + 1] = 0
    for leader in strings.leaders():
        members = strings.members(pair, leader)
        for channel in members:
            share = min(limits.get(leader, NO_LIMIT_UA) // len(members), most_ua) * 255
            test[DOT + channel] = min(test[DOT + channel], share // (strings.sink_ua(channel, 255) + 1))
            test[GRAY + channel], test[DELAY + channel] = vsync.highest, vsync.lowest
    pair.derate(test)
    test[ENABLED] = sum(1 << n for n in range(16) if test[GRAY + n] and test[SENT_DOT + n])
    return test
