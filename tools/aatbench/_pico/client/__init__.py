"""The one way for the command line, the page and the procedures to act on a board.

The client knows no chip. It asks the firmware what the parts are, and whether they would take a request.
"""

from .client import Client, Target, UnreachedError, all_off, off_for_good, start_afresh
from .layout import MOST_DOT, Data, String, fault_text
from .levels import Level, play_effect, set_levels

__all__ = [
    "MOST_DOT",
    "Client",
    "Data",
    "Level",
    "String",
    "Target",
    "UnreachedError",
    "all_off",
    "fault_text",
    "off_for_good",
    "play_effect",
    "set_levels",
    "start_afresh",
]
