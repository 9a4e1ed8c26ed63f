"""Extends `machine`, so that its sleeps and `freq` are safe for the LEDs. `umachine` stays as it is.

`import machine` finds this file unless the user has a machine.py or lacks aatled's boot.py. For those cases
the package loads it too. It imports nothing of aatled, and `from machine import *` skips its private names.
"""

import sys as _sys

import umachine as _builtin
from umachine import *  # noqa: F403

import __main__ as _main  # type: ignore[import-not-found]


def lightsleep(*ms: int) -> None:  # type: ignore[no-redef]
    if ms in ((0,), (1,)):  # MicroPython only waits, and the clocks run on
        return _builtin.lightsleep(*ms)
    return _route("lightsleep", ms)


def deepsleep(*ms: int) -> None:  # type: ignore[no-redef]
    return _route("deepsleep", ms)


def freq(*hz: int) -> "int | None":  # type: ignore[no-redef]
    return _route("freq", hz) if hz else _builtin.freq()  # type: ignore[func-returns-value]


def _route(name: str, arguments: "tuple[int, ...]") -> None:
    """Call aatled's function if a driver has been loaded. MicroPython's own refuses what is no number."""
    if "aatled._core.device" in _sys.modules and all(isinstance(each, int) for each in arguments):
        getattr(_sys.modules["aatled._core"].feature("_features.sleep"), name)(*arguments)
    else:
        _call(name, arguments)


def _call(name: str, arguments: "tuple[int, ...]") -> None:
    """Call MicroPython's own function, in such a way that a watchdog can end it.

    A sleep stops the ring oscillator. Up to MicroPython 1.28 the watchdog leaves it stopped, and an RP2040
    cannot start without it. So PSM's WDSEL has the watchdog reset that oscillator too.
    """
    mem32, wdsel, watchdog_ctrl = _builtin.mem32, 0x40010008, 0x40058000
    at_risk = _sys.implementation._machine[-6:] == "RP2040" and mem32[watchdog_ctrl] >> 30 & 1
    try:
        if at_risk:
            mem32[wdsel] |= 1
        getattr(_builtin, name)(*arguments)
    finally:
        if at_risk:
            mem32[wdsel] &= ~1


def _lend(machine: object) -> None:
    """Put the functions into `machine`, and into each module that has imported MicroPython's own."""
    machine._aatled = True  # type: ignore[attr-defined]
    safe: dict[int, object] = {id(_builtin): machine}
    for name in "lightsleep", "deepsleep", "freq":
        safe[id(getattr(_builtin, name))] = globals()[name]
        if getattr(machine, name, None) is getattr(_builtin, name):
            setattr(machine, name, globals()[name])
    for module in [_main] + [each for name, each in _sys.modules.items() if name[:6] != "aatled"]:
        for name, value in list(getattr(module, "__dict__", {}).items()) if module is not machine else ():
            if id(value) in safe and name != "umachine":
                setattr(module, name, safe[id(value)])


# Take this module off `sys.modules` and `sys.path`, to see what `import machine` finds without it.
_imported = __name__ == "machine"
_this = _sys.modules.pop(__name__) if _imported else _sys.modules.get(__name__)
for _folder in [each for each in _sys.path if each.endswith("aatled/_rp2/overlay")]:
    _sys.path.remove(_folder)
try:
    import machine as _found
except Exception:  # A broken machine.py fails the user's import of it, and not that of aatled.
    if _imported:
        raise
else:
    if _found is _builtin:
        _found = _sys.modules["machine"] = _this  # type: ignore[assignment]
        __name__ = "machine"
    _lend(_found)
    if _imported and _found is not _this:  # The import returns this module, so copy the user's into it.
        globals().update(_found.__dict__)
del _lend
