"""Local dimming: the duty of each backlight zone for a picture, and what the display then shows."""

from ._display import Display, Result
from ._live import Dimmer
from ._methods import METHODS, duties
from ._optimal import DEFAULT_KNOB
from ._read import read_picture, to_array

__all__ = ["DEFAULT_KNOB", "METHODS", "Dimmer", "Display", "Result", "duties", "read_picture", "to_array"]
