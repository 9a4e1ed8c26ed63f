"""Every public verb on the emulated Pico: its first call, a later call, its heap, and plain MicroPython.

Every time is emulated time at 125 MHz. The exit status is 1 if a target is missed. Arguments choose the rows
whose call contains one of them.
"""

import inspect
import json
import sys
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from _image import image

from aatbench.board import BoardFile, read_board
from aatbench.emulated import EmulatedPico
from aatbench.fake import FakePico
from aatbench.firmware import root_files

_HERE = Path(__file__).parent
_MARKER = 28


class _Verb(NamedTuple):
    """`before` runs ahead of each call. With `until`, the time ends when that GPIO rises."""

    call: str
    before: str = ""
    plain: str = ""
    target_us: int = 0
    until: int | None = None
    note: str = ""


_KEYPAD_LIT, _PHONE_LIT = "keypad.main.set_ma(9); keypad.wait()", "phone.main.set_ma(10.2); phone.wait()"
_CAMERA_LIT, _STRIP_LIT = "camera.main.set_ma(9)", "cs1.set_ma(9)"
_PHONE_READY, _CAMERA_READY = "lamp.wait(rest=True)", "strobe.wait(rest=True)"
_EFFECT = "plain.start_effect(500)"

# fmt: off
_VERBS = (
    _Verb("cs1.set_ma(21)", "cs1.set_enabled(False)", "plain.set_channel(spi, csb, 0, 21); W(0xC0, 1)", 4000,
          note="from dark"),
    _Verb("cs1.set_ma(21)", _STRIP_LIT, "plain.set_channel(spi, csb, 0, 21)", 900, note="lit"),
    _Verb("strip.faults()", "", "R(0xE0, 6)", 2500),
    _Verb("backlight.set_ma(20)", _CAMERA_LIT, "plain.i2c_write(i2c, 2, 0x6B)", 800),
    _Verb("main.set_ma(20)", _PHONE_LIT, "plain.bursts(pin, 18, 1)", 1000),
    _Verb("keys.set_ma(0.5)", _KEYPAD_LIT, "plain.set_ma(pin, 0.5)", 504),
    _Verb("lamp.fire(1)", _PHONE_READY, "plain.fire(pin, 1)", 600, 5, "to pin high"),
    _Verb("strobe.fire(1, ma=200)", _CAMERA_READY, "plain.i2c_write(i2c, 4, 0xAB); plain.fire(pin, 1)",
          1000, 10, "to pin high"),
    _Verb("keys.fade(1, 500)", _KEYPAD_LIT, _EFFECT, 3000),
    _Verb("main.fade(1, 500)", _PHONE_LIT, _EFFECT, 3000),
    _Verb("backlight.fade(1, 500)", _CAMERA_LIT, _EFFECT, 3000),
    _Verb("cs1.fade(1, 500)", _STRIP_LIT, _EFFECT, 3000),
    _Verb("keys.fade_ma(20, 500)", _KEYPAD_LIT, _EFFECT),
    _Verb("keys.blink(100, 100)", _KEYPAD_LIT, _EFFECT),
    _Verb("keys.pulse(500)", _KEYPAD_LIT, _EFFECT),
    _Verb("keys.pattern([(1, 100), (0, 100)])", _KEYPAD_LIT, _EFFECT),
    _Verb("effect.cancel()", "effect = keys.fade(1, 500)", "Timer(-1).deinit()"),
    _Verb("effect.wait()", "effect = keys.fade(1, 0); keypad.wait()"),
    _Verb("keys.set(0.5)", _KEYPAD_LIT, "plain.set_ma(pin, 20 * 0.5**2)"),
    _Verb("keys.step(1)", _KEYPAD_LIT, "plain.set_ma(pin, 10)"),
    _Verb("keys.on()", "keys.off(); keypad.wait()", "plain.set_ma(pin, 5)"),
    _Verb("keys.off()", _KEYPAD_LIT, "plain.shut_down(pin)"),
    _Verb("keys.set_limit_ma(20)", _KEYPAD_LIT),
    _Verb("keypad.off()", _KEYPAD_LIT, "plain.shut_down(pin)"),
    _Verb("keypad.sync()", _KEYPAD_LIT, "plain.shut_down(pin); plain.set_ma(pin, 9)"),
    _Verb("keypad.wait()", _KEYPAD_LIT),
    _Verb("keypad.status()", _KEYPAD_LIT),
    _Verb("keypad.send_edges(30)", _KEYPAD_LIT, "plain.bursts(pin, 30)"),
    _Verb("lcd.set_ma(main=20, sub=1)", "lcd.main.set_ma(0.5); lcd.wait()", "plain.bursts(pin, 14)"),
    _Verb("phone.set_ma(main=20, sub=5.1)", _PHONE_LIT, "plain.bursts(pin, 18, 1, 19, 13)"),
    _Verb("phone.set_scale(None)"),
    _Verb("lamp.on()", "lamp.off(); " + _PHONE_READY, "pin.value(1)"),
    _Verb("lamp.off()", "lamp.on()", "pin.value(0)"),
    _Verb("lamp.fire_on(sync, 1)", "lamp.off()"),
    _Verb("strobe.fire_on(sync, 1, ma=200)", "strobe.off()"),
    _Verb("lamp.off()", "lamp.off(); lamp.fire_on(sync, 1)", note="armed"),
    _Verb("lamp.wait()"),
    _Verb("lamp.set_rest(None)"),
    _Verb("lamp.set_limit(ms=100)"),
    _Verb("strobe.set_limit(ms=100, ma=400)", "strobe.off()"),
    _Verb("synced.flash.arm(500, ma=200)", "", "plain.i2c_write(i2c, 4, 0xAB)"),
    _Verb("synced.set_ma(main=20, sub=2)", "synced.set_ma(main=1, sub=1)",
          "plain.i2c_write(i2c, 3, 0x3D, 2, 0x2B)"),
    _Verb("camera.ldo_a.set_volts(2.8)", "camera.ldo_a.set_volts(1.8)", "plain.i2c_write(i2c, 0, 0xD0)"),
    _Verb("camera.ldo_a.off()", "camera.ldo_a.set_volts(1.8)", "pin.value(0)"),
    _Verb("camera.reset_ldos()", "camera.ldo_a.set_volts(1.8)", "pin.value(0)"),
    _Verb("camera.set_hardware_fade(main=True)", "camera.set_hardware_fade(main=False)",
          "plain.i2c_write(i2c, 5, 1)"),
    _Verb("camera.reset_leds()", _CAMERA_LIT, "pin.value(0)"),
    _Verb("camera.off()", _CAMERA_LIT, "pin.value(0)"),
    _Verb("camera.write_register(2, 0x7F)", "", "plain.i2c_write(i2c, 2, 0x7F)", note="with a 1.5 ms wait"),
    _Verb("cs1.off()", _STRIP_LIT, "W(0x40, 0, 0)"),
    _Verb("cs1.set_gray(900)", _STRIP_LIT, "W(0x40, 0x84, 3)"),
    _Verb("cs1.set_dot(200)", "cs1.set_dot(100)", "W(0, 200)"),
    _Verb("cs1.set_delay(900)", "cs1.set_delay(4)", "W(0x80, 0x84, 3)"),
    _Verb("cs1.set_enabled(False)", _STRIP_LIT, "W(0xC0, 0)"),
    _Verb("cs1.set_report(short=True)", "cs1.set_report()", "W(0xF0, 0xA8)"),
    _Verb("cs1.read_back()", "", "R(0x40, 2), R(0, 1), R(0x80, 2), R(0xC0, 1)"),
    _Verb("strip.stagger()", "cs1.set_delay(900)", "W(0x80, *bytes(array('H', range(4, 4096, 256))))"),
    _Verb("strip.set_report(short=True)", "strip.set_report()", "W(0xF0, 0, 0, 0, 0)"),
    _Verb("strip.read_register(0)", "", "R(0, 1)"),
    _Verb("strip.write_register(0, 9)", "", "W(0, 9)"),
    _Verb("strip.test_shorts()", note="with an 18 ms wait"),
    _Verb("strip.test_strings()", note="with an 18 ms wait"),
    _Verb("strip.status()"),
    _Verb("strip.off()", _STRIP_LIT, "W(0xC0, 0, 0)"),
    _Verb("bus.standby()", _STRIP_LIT, "W(0xC0, 0, 0); pin.value(0)"),
    _Verb("bus.wake()", "bus.standby()", note="with a 5 ms wait"),
    _Verb("bus.scan()", "", "[plain.spi_read(spi, csb, 0, 16, n) for n in range(16)]"),
    _Verb("bus.on_fault(None)"),
    _Verb("bus.wait_vsync()", note="with the wait for an edge"),
    _Verb("wall.fill(100)", "", "for n in range(16): grays[n] = 100"),
    _Verb("wall.show()", "wall.fill(100)", "plain.show(spi, csb, grays)"),
    _Verb("wall.off()", "wall.fill(100); wall.show()", "plain.show(spi, csb, [0] * 16)"),
    _Verb("wall.light(3, 3)"),
    _Verb("wall.set_budget_ma(500)"),
    _Verb("wall.calibrate([0.5] * 16)", "wall.calibrate([1] * 16)",
          "W(0, *[int(0.5 * 254) for _ in range(16)])"),
    _Verb("wall.set_scan('down')", "wall.set_scan(None)", "W(0x80, *bytes(array('H', [4] * 16)))"),
    _Verb("wall.test_strings()", note="with an 18 ms wait"),
    _Verb("wall.status()"),
    _Verb("board.get('keypad.main', Light)", "Light = aatled.Light"),
    _Verb("board.status()"),
    _Verb("board.off()"),
    _Verb("board.deinit()", note="later calls find nothing to do"),
    _Verb("keypad.deinit()", "keypad = aatled.AAT3104(Pin(2), 2)", "plain.shut_down(pin)"),
)
# fmt: on

_NAMES = """
keypad, lcd, phone, camera, synced, strip, wall, bus = (
    board[name] for name in "keypad lcd phone camera synced strip wall spi".split())
keys, main, backlight, cs1 = keypad.main, phone.main, camera.main, strip[0]
lamp, strobe = phone.flash, camera.flash
"""
# Plain code gets a pin and a chip select that nothing listens to, and an I²C address that acknowledges.
_PLAIN = f"""
import gc, plain
from array import array
from machine import SPI, Pin, Timer
marker, pin, csb = Pin({_MARKER}, Pin.OUT, value=0), Pin(27, Pin.OUT, value=0), Pin(26, Pin.OUT, value=1)
sync = Pin(15, Pin.IN)
spi, i2c, grays = SPI(0), board["i2c"], [100] * 16
W = lambda *data: plain.spi_write(spi, csb, *data)
R = lambda *data: plain.spi_read(spi, csb, *data)
"""
# The marker pin is high around the call.
_TIMED = """
def timed():
    up, down = marker.on, marker.off
    before = gc.mem_alloc()
    up()
    {call}
    down()
    return gc.mem_alloc() - before
gc.collect()
allocated = []
for _ in range({runs}):
    {before}
    allocated.append(timed())
"""


def _board() -> BoardFile:
    """examples/board.json, with what the remaining verbs need."""
    board = json.loads((_HERE.parent / "examples" / "board.json").read_text("utf-8"))
    board["buses"]["spi"] |= {"en": 21, "fault": 22}
    board["chips"]["phone"]["flash_load_ma"] = 100
    pins = {"led_sel": None, "ldo_sel": None}
    board["chips"]["synced"] = {"part": "AAT2860-2", "bus": "i2c", "address": 0x61, "split": True, **pins}
    board["chips"]["tile"] = board["chips"]["strip"] | {"address": 1}
    board["panels"] = {"wall": {"chips": ["tile"], "cols": 4, "rows": 4}}
    with TemporaryDirectory() as folder:
        (path := Path(folder, "board.json")).write_text(json.dumps(board))
        return read_board(path)


def _files(board: BoardFile) -> dict[str, str | bytes]:
    plain = (_HERE / "plain.py").read_bytes()
    return {"boot.py": root_files()["boot.py"], "board.json": board.data, "plain.py": plain}


def _unlisted(board: BoardFile) -> set[str]:
    """The public methods that no row calls."""
    pico = FakePico(board.circuit(), files=_files(board))
    pico.exec(f"import aatled; board = aatled.Board(){_NAMES}effect = keys.fade(1, 0)")
    names = vars(pico.import_module("__main__"))
    things = [*names.values(), names["camera"].ldo_a]
    kinds = {type(thing) for thing in things if type(thing).__module__.startswith("aatled")}
    verbs = {
        verb
        for kind in kinds
        for name, verb in inspect.getmembers(kind, inspect.isfunction)
        if name[0] != "_"
    }
    called = {eval(verb.call.partition("(")[0], names).__func__ for verb in _VERBS}
    return {verb.__qualname__ for verb in verbs - called}


def _time(
    pico: EmulatedPico, call: str, before: str, runs: int, until: int | None
) -> tuple[list[float], Any]:
    """The µs of each run, and the bytes that each allocated."""
    pico.exec(_TIMED.format(call=call, before=before or "pass", runs=runs))
    edges = [t_ns for t_ns, _ in pico.circuit.edges[_MARKER][-2 * runs :]]
    starts, ends = edges[::2], edges[1::2]
    if until is not None:
        pico.advance(1)
        ends = [next(t for t, level in pico.circuit.edges[until] if level and t > start) for start in starts]
    return [(end - start) / 1000 for start, end in zip(starts, ends, strict=True)], pico.eval("allocated")


def main(chosen: list[str]) -> int:
    board = _board()
    if unlisted := _unlisted(board):
        sys.exit(f"no row for {', '.join(sorted(unlisted))}")
    pico = EmulatedPico(board.circuit(), files=_files(board), image=image())
    pico.exec(f"import aatled; board = aatled.Board(){_NAMES}{_PLAIN}", limit_ms=5000)
    (empty,), _ = _time(pico, "pass", "", 1, None)

    print("Emulated RP2040 at 125 MHz, in µs\n")
    print("| Call | First | Later | Target | Bytes | Plain |\n| --- | ---: | ---: | ---: | ---: | ---: |")
    met = True
    for verb in _VERBS:
        if chosen and not any(word in verb.call for word in chosen):
            continue
        times, allocated = _time(pico, verb.call, verb.before, 4, verb.until)
        first, later = times[0] - empty, median(times[1:]) - empty
        if verb.plain == _EFFECT:  # or it would play on through the next rows
            pico.exec(verb.call.partition(".")[0] + ".off()")
        plain = ""
        if verb.plain:
            plain_times, _ = _time(pico, verb.plain, "pin.value(0)", 1, verb.until and 27)
            plain = f"{plain_times[0] - empty:,.0f}"
        missed = verb.target_us and (later > verb.target_us or first > 2 * verb.target_us)
        met &= not missed
        target = f"{verb.target_us:,}{' MISSED' if missed else ''}" if verb.target_us else ""
        note = f", {verb.note}" if verb.note else ""
        cells = f"{first:,.0f} | {later:,.0f} | {target} | {allocated[-1]} | {plain}"
        print(f"| `{verb.call}`{note} | {cells} |", flush=True)
    if pico.circuit.violations:
        sys.exit(f"a datasheet rule was broken: {pico.circuit.violations[0]}")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
