"""Lights every string, to find the open and the shorted ones. The first `test_strings` loads this."""

from micropython import const
from uarray import array

from ..._core.device import each
from ..._core.light import NO_LIMIT_UA
from .pair import Pair
from .registers import DELAY, DIES, DOT, ENABLED, GRAY, READ_EVERY_US, REPORT, SENT_DOT, Fault, watch_faults

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

_LONGEST_PERIOD_US = const(18_200)  # VSYNC at 55 Hz


def find_faults(pairs: "Sequence[Pair]", tested: "Sequence[Pair]", budget: "Any") -> "list[list[Fault]]":
    """The faults of each tested pair. The `pairs` share the budget, so they are lit one at a time."""
    pairs[0].bus.prepare_test("test_strings()")
    found, most_ua = [], budget.ua // 16 if budget else NO_LIMIT_UA
    try:
        each(pairs, Pair.blank)
        for pair in tested:
            found.append(_try_strings(pair, most_ua * 1024 // max(pair.gains) if pair.gains else most_ua))
            pair.blank()
        each(pairs, Pair.sync)
    except BaseException:
        # All pairs are blanked first, which cannot be refused, so that the budget holds as they are restored.
        each(pairs, Pair.blank)
        each(pairs, Pair.sync)
        raise
    return found


def _try_strings(pair: Pair, most_ua: int) -> "list[Fault]":
    """Light every string, with no channel above `most_ua`, and leave the chip for `sync` to restore.

    The test's settings never become the wanted state, so that nothing can leave them in place.
    """
    vsync, test = pair.bus.vsync, _test_state(pair, most_ua)
    pair.write(None, test)
    period_us = 1_000_000 // vsync.hz if vsync.source == "pico" else _LONGEST_PERIOD_US
    found = watch_faults(pair, 2 * period_us // READ_EVERY_US)
    dark = [n for n in range(16) if test[GRAY + n] and not test[SENT_DOT + n]]
    return sorted(found + [Fault("unknown", n, DIES[n >> 3]) for n in dark], key=lambda fault: fault[1] or 0)


def _test_state(pair: Pair, most_ua: int) -> "array[int]":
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
