"""Models of the chips, written from their datasheets. They share nothing with the firmware."""

from ._single_wire import SingleWire
from .aat2400 import AAT2400
from .aat2803 import AAT2803
from .aat2860 import AAT2860, VoltChange
from .aat3104 import AAT3104
from .aat3131 import AAT3131
from .model import Change, Command, I2CTiming, Limit, Model, SPIFormat, Violation

__all__ = ["AAT2400", "AAT2803", "AAT2860", "AAT3104", "AAT3131", "Model", "SingleWire"]
__all__ += ["Change", "Command", "I2CTiming", "Limit", "SPIFormat", "Violation", "VoltChange"]
