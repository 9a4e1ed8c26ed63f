"""MicroPython drivers for AnalogicTech/Skyworks LED chips. A family is loaded when it is first named."""

__version__ = "0.4.0"

import gc as _gc
import sys as _sys

from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from ._board import Board as Board
    from ._chips.aat2400 import AAT2400 as AAT2400
    from ._chips.aat2400 import AAT2400Bus as AAT2400Bus
    from ._chips.aat2803 import AAT2803 as AAT2803
    from ._chips.aat2860 import AAT2860 as AAT2860
    from ._chips.aat3104 import AAT3104 as AAT3104
    from ._chips.aat3131 import AAT3131 as AAT3131
    from ._core.device import ChipError as ChipError
    from ._core.light import Light as Light
    from ._features.sleep import deepsleep as deepsleep
    from ._features.sleep import lightsleep as lightsleep
    from ._panel import Panel as Panel
    from ._trace import trace as trace

_MODULES = {
    "AAT2400": "_chips.aat2400",
    "AAT2400Bus": "_chips.aat2400",
    "AAT2803": "_chips.aat2803",
    "AAT2860": "_chips.aat2860",
    "AAT3104": "_chips.aat3104",
    "AAT3131": "_chips.aat3131",
    "Board": "_board",
    "ChipError": "_core.device",
    "Light": "_core.light",
    "Panel": "_panel",
    "deepsleep": "_features.sleep",
    "lightsleep": "_features.sleep",
    "trace": "_trace",
}


def _load(module: str) -> "Any":
    """Import a module of this package that only some programs need."""
    name = "aatled." + module
    if name not in _sys.modules:
        _gc.collect()  # Code that is loaded among garbage leaves no large block of heap free.
    loaded = __import__(name, None, None, ("__name__",))
    if "aatled._core.device" in _sys.modules and not hasattr(_sys.modules.get("machine"), "_aatled"):
        __import__("aatled._rp2.overlay.machine")  # makes `machine`'s sleeps and `freq` safe for LEDs
    return loaded


def _unload(*modules: str) -> None:
    """Give back the heap of modules that keep no state, and of the modules inside them."""
    prefixes = tuple([f"aatled.{module}." for module in modules])
    for name in list(_sys.modules):
        if (name + ".").startswith(prefixes):
            package, _, leaf = name.rpartition(".")
            if hasattr(_sys.modules.get(package), leaf):  # an import also stores a module in its package
                delattr(_sys.modules[package], leaf)
            del _sys.modules[name]


if not TYPE_CHECKING:  # A type checker that saw `__getattr__` would accept any name.

    def __getattr__(name: str) -> object:
        if name == "scpi":
            return _load(name)
        if name not in _MODULES:
            raise AttributeError(f"aatled has no {name}, only {' '.join(sorted(_MODULES))}")
        load = _load("_core").feature if _MODULES[name].startswith("_features") else _load
        return getattr(load(_MODULES[name]), name)
