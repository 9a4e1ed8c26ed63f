"""Every public method, on one board with all five families."""

import inspect
import sys
from typing import NamedTuple

from _pico import STOPWATCH, Rows, Table, boot, check_rules, installed, time_call
from _start import as_board, example

from aatbench.board import BoardFile
from aatbench.fake import FakePico


class _Call(NamedTuple):
    """`before` runs ahead of each call. With `until`, the time ends when that GPIO rises.

    `after` undoes what would disturb the next rows.
    """

    code: str
    before: str = ""
    note: str = ""
    until: int | None = None
    after: str = ""


_KEYPAD_LIT, _PHONE_LIT = "keypad.main.set_ma(9); keypad.wait()", "phone.main.set_ma(10.2); phone.wait()"
_CAMERA_LIT, _STRIP_LIT = "camera.main.set_ma(9)", "cs1.set_ma(9)"
_PHONE_READY, _CAMERA_READY = "lamp.wait(rest=True)", "strobe.wait(rest=True)"

_CALLS = (
    _Call("cs1.set_ma(21)", "cs1.set_enabled(False)", "from dark"),
    _Call("cs1.set_ma(21)", _STRIP_LIT, "lit"),
    _Call("strip.faults()"),
    _Call("backlight.set_ma(20)", _CAMERA_LIT),
    _Call("main.set_ma(20)", _PHONE_LIT),
    _Call("keys.set_ma(0.5)", _KEYPAD_LIT),
    _Call("lamp.fire(1)", _PHONE_READY, "to pin high", until=5),
    _Call("strobe.fire(1, ma=200)", _CAMERA_READY, "to pin high", until=10),
    _Call("keys.fade(1, 500)", _KEYPAD_LIT, after="keys.off()"),
    _Call("main.fade(1, 500)", _PHONE_LIT, after="main.off()"),
    _Call("backlight.fade(1, 500)", _CAMERA_LIT, after="backlight.off()"),
    _Call("cs1.fade(1, 500)", _STRIP_LIT, after="cs1.off()"),
    _Call("keys.fade_ma(20, 500)", _KEYPAD_LIT, after="keys.off()"),
    _Call("keys.blink(100, 100)", _KEYPAD_LIT, after="keys.off()"),
    _Call("keys.pulse(500)", _KEYPAD_LIT, after="keys.off()"),
    _Call("keys.pattern([(1, 100), (0, 100)])", _KEYPAD_LIT, after="keys.off()"),
    _Call("effect.cancel()", "effect = keys.fade(1, 500)"),
    _Call("effect.wait()", "effect = keys.fade(1, 0); keypad.wait()"),
    _Call("keys.set(0.5)", _KEYPAD_LIT),
    _Call("keys.step(1)", _KEYPAD_LIT),
    _Call("keys.on()", "keys.off(); keypad.wait()"),
    _Call("keys.off()", _KEYPAD_LIT),
    _Call("keys.toggle()", _KEYPAD_LIT),
    _Call("keys.set_limit_ma(20)", _KEYPAD_LIT),
    _Call("keypad.off()", _KEYPAD_LIT),
    _Call("keypad.sync()", _KEYPAD_LIT),
    _Call("keypad.wait()", _KEYPAD_LIT),
    _Call("keypad.status()", _KEYPAD_LIT),
    _Call("keypad.send_edges(30)", _KEYPAD_LIT),
    _Call("lcd.set_ma(main=20, sub=1)", "lcd.main.set_ma(0.5); lcd.wait()"),
    _Call("phone.set_ma(main=20, sub=5.1)", _PHONE_LIT),
    _Call("phone.set_scale(None)"),
    _Call("lamp.on()", "lamp.off(); lamp.wait(rest=True)"),
    _Call("lamp.off()", "lamp.on()"),
    _Call("lamp.fire_on(sync, 1)", "lamp.off()"),
    _Call("strobe.fire_on(sync, 1, ma=200)", "strobe.off()"),
    _Call("lamp.strobe(10, 1)", "lamp.off()"),
    _Call("strobe.strobe(10, 1, ma=200)", "strobe.off()"),
    _Call("lamp.off()", "lamp.off(); lamp.fire_on(sync, 1)", "armed"),
    _Call("lamp.wait()"),
    _Call("lamp.set_rest(None)"),
    _Call("lamp.set_limit(ms=100)"),
    _Call("strobe.set_limit(ms=100, ma=400)", "strobe.off()"),
    _Call("synced.flash.arm(500, ma=200)"),
    _Call("synced.set_ma(main=20, sub=2)", "synced.set_ma(main=1, sub=1)"),
    _Call("camera.ldo_a.set_volts(2.8)", "camera.ldo_a.set_volts(1.8)"),
    _Call("camera.ldo_a.off()", "camera.ldo_a.set_volts(1.8)"),
    _Call("camera.ldo_a.set_limit_volts(3)"),
    _Call("camera.reset_ldos()", "camera.ldo_a.set_volts(1.8)"),
    _Call("camera.set_hardware_fade(main=True)", "camera.set_hardware_fade(main=False)"),
    _Call("camera.reset_leds()", _CAMERA_LIT),
    _Call("camera.off()", _CAMERA_LIT),
    _Call("camera.write_register(2, 0x7F)", note="with a 1.5 ms wait"),
    _Call("cs1.off()", _STRIP_LIT),
    _Call("cs1.set_gray(900)", _STRIP_LIT),
    _Call("cs1.set_dot(200)", "cs1.set_dot(100)"),
    _Call("cs1.set_delay(900)", "cs1.set_delay(4)"),
    _Call("cs1.set_enabled(False)", _STRIP_LIT),
    _Call("cs1.set_report(short=True)", "cs1.set_report()", after="cs1.set_report()"),
    _Call("cs1.read_back()"),
    _Call("strip.stagger()", "cs1.set_delay(900)"),
    _Call("strip.set_report(short=True)", "strip.set_report()", after="strip.set_report()"),
    _Call("strip.read_register(0)"),
    _Call("strip.write_register(0, 9)"),
    _Call("strip.test_shorts()", note="with an 18 ms wait"),
    _Call("strip.test_strings()", note="with an 18 ms wait"),
    _Call("strip.status()"),
    _Call("strip.off()", _STRIP_LIT),
    _Call("bus.standby()", _STRIP_LIT),
    _Call("bus.wake()", "bus.standby()", "with a 5 ms wait"),
    _Call("bus.scan()"),
    _Call("bus.on_fault(None)"),
    _Call("bus.wait_vsync()", "bus.wait_vsync()", "with the wait for an edge"),
    _Call("wall.fill(100)"),
    _Call("wall.show()", "wall.fill(100)"),
    _Call("wall.set_ma(5)"),
    _Call("wall.set(0.3)"),
    _Call("wall.off()", "wall.fill(100); wall.show()"),
    _Call("wall.light(3, 3)"),
    _Call("wall.set_budget_ma(500)"),
    _Call("wall.calibrate([0.5] * 16)", "wall.calibrate([1] * 16)"),
    _Call("wall.set_scan('down')", "wall.set_scan(None)"),
    _Call("wall.test_strings()", note="with an 18 ms wait"),
    _Call("wall.status()"),
    _Call("keys.set_measured([(2, 3), (19, 30)])"),
    _Call("strobe.set_measured([(200, 220)])"),
    _Call("cs1.set_measured([(20, 22)])"),
    _Call("board.get('keypad.main', Light)"),
    _Call("board.status()"),
    _Call("board.off()"),
    _Call("board.deinit()", note="which later finds nothing to do"),
    _Call("keypad.deinit()", "keypad = aatled.AAT3104(Pin(2), 2)"),
)

_MAKE = """
import aatled
board = aatled.Board()
keypad, lcd, phone, camera, synced, strip, wall, bus = (
    board[name] for name in "keypad lcd phone camera synced strip wall spi".split())
keys, main, backlight, cs1 = keypad.main, phone.main, camera.main, strip[0]
lamp, strobe = phone.flash, camera.flash
Light = aatled.Light
"""


def _board() -> BoardFile:
    """examples/board.json, with what the remaining methods need."""
    board = example()
    board["buses"]["spi"] |= {"en": 21, "fault": 22}
    board["chips"]["phone"]["flash_load_ma"] = 100
    pins = {"led_sel": None, "ldo_sel": None}
    board["chips"]["synced"] = {"part": "AAT2860-2", "bus": "i2c", "address": 0x61, "split": True, **pins}
    board["chips"]["tile"] = board["chips"]["strip"] | {"address": 1}
    board["panels"] = {"wall": {"chips": ["tile"], "cols": 4, "rows": 4}}
    return as_board(board)


def unlisted() -> set[str]:
    """The public methods that no row calls."""
    board = _board()
    pico = FakePico(board.circuit(), files=installed(board))
    pico.exec(_MAKE + "effect = keys.fade(1, 0)")
    names = vars(pico.import_module("__main__"))
    things = [*names.values(), names["camera"].ldo_a]
    kinds = {type(thing) for thing in things if type(thing).__module__.startswith("aatled")}
    methods = {
        method
        for kind in kinds
        for name, method in inspect.getmembers(kind, inspect.isfunction)
        if name[0] != "_"
    }
    called = {eval(call.code.partition("(")[0], names).__func__ for call in _CALLS}
    return {method.__qualname__ for method in methods - called}


def _measure() -> Rows:
    if missing := unlisted():
        sys.exit(f"no row for {', '.join(sorted(missing))}")
    board = _board()
    pico = boot(board.circuit(), installed(board))
    pico.exec(_MAKE + STOPWATCH + "sync = Pin(15, Pin.IN)", limit_ms=5000)
    (empty,), _ = time_call(pico, "0")
    for call in _CALLS:
        (first, later), allocated = time_call(pico, call.code, call.before, 2, call.until)
        if call.after:
            pico.exec(call.after)
        name = f"`{call.code}`" + (f", {call.note}" if call.note else "")
        yield name, f"{first - empty:,.0f}", f"{later - empty:,.0f}", f"{allocated:,}"
    check_rules(pico)


CALLS = Table("bench/calls.md", ("Call", "First", "Later", "Bytes"), ("Later", "Bytes"), _measure)
