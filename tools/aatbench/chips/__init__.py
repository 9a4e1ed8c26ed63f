"""Models of the chips, written from their datasheets. They share nothing with the firmware."""

from . import _parts
from ._parts import *  # noqa: F403  (each part's model)
from ._parts import CHOICES as CHOICES
from ._parts import PARTS as PARTS
from ._parts import Part as Part
from ._parts import find_part as find_part
from ._parts import one_of as one_of
from ._single_wire import SingleWire
from .aat2860 import VoltChange
from .model import Change, Command, I2CTiming, Limit, Model, SPIFormat, Violation

__all__ = [
    "Change",
    "Command",
    "I2CTiming",
    "Limit",
    "Model",
    "SPIFormat",
    "SingleWire",
    "Violation",
    "VoltChange",
]
__all__ += _parts.__all__
