"""MicroPython drivers for AnalogicTech/Skyworks LED chips. A name's module is loaded on first use."""

__version__ = "0.1.0"

from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from ._aat2400 import AAT2400 as AAT2400
    from ._aat2400_bus import AAT2400Bus as AAT2400Bus
    from ._aat2803 import AAT2803 as AAT2803
    from ._aat2860 import AAT2860 as AAT2860
    from ._aat3104 import AAT3104 as AAT3104
    from ._aat3131 import AAT3131 as AAT3131
    from ._board import Board as Board
    from ._chip import ChipError as ChipError
    from ._light import Light as Light
    from ._panel import Panel as Panel

_NAMES = "AAT2400 AAT2400Bus AAT2803 AAT2860 AAT3104 AAT3131 Board ChipError Light Panel"


def __getattr__(name: str) -> object:
    if name not in _NAMES.split():
        raise AttributeError(f"aatled has no {name}, only {_NAMES}")
    module = name.lower().replace("bus", "_bus").replace("error", "")
    return getattr(__import__("aatled._" + module, None, None, (name,)), name)
