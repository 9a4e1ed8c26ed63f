"""Models of the chips, written from their datasheets. They share nothing with the firmware."""

from . import _parts
from ._parts import *  # noqa: F403  (each part's model)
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
