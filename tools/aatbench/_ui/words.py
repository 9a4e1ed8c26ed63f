"""Rewords the firmware's messages, which speak to a programmer, for someone who has only the page."""

import re

from .._pico.client import Data

_REWORDINGS = {
    r"call wait\(rest=True\) first": "try again when it is ready",
    r"call off\(\)": "press Off",
    r"call sync\(\)": "press Sync",
    r"use chip\.set_ma\(main=, sub=\)": "use Set both,",
    r"see set_limit\(ms=\)": "the board file sets that as flash_limit_ms",
    r"see set_rest\(\)": "the board file sets the rest as flash_rest_ms",
    r"pass flash_guard=False": "set flash_guard to false in the board file",
    r"pass that as vsync_hz": "give that as vsync_hz in the board file",
    r"check address=": "check its address",
    r", or try bus\.scan\(\)|; deinit\(\) (another chip|it or use another pin)": "",
    r"\b(strobe|fire_on)\(\) needs": "it needs",
    r"\btest_strings\(\)": "the string test",
    r": ma must": ": the current in mA must",
    r": (on_ms|off_ms) must": ": half the time in ms must",
    r": (period_)?ms must": ": the time in ms must",
    r": hz must": ": the rate in Hz must",
    r": delay_us must": ": the delay in µs must",
    r": n must": ": the count must",
}


def plain(message: str) -> str:
    for pattern, words in _REWORDINGS.items():
        message = re.sub(pattern, words, message)
    return message


def plain_state(state: Data) -> Data:
    """Rewords the messages in a board's state, at any depth."""
    return {
        key: plain_state(part) if isinstance(part, dict) else plain(part) if isinstance(part, str) else part
        for key, part in state.items()
    }
