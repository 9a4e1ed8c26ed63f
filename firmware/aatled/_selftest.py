"""The checks of `aatled selftest`. The limits here are the datasheets', and owe nothing to pio/wire.pio."""

from array import array

from micropython import const

from ._check import gpio
from ._selftest_meter import CLOCK_PERCENT, NoRoom, clock_error_percent, levels_ns, resolution_ns

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ._board import Board

    Finding = tuple[str, bool | None, str]  # the check, whether it passed or None if not made, and the detail

_RESULTS = {True: "passed", False: "failed", None: "not checked"}

# From shutdown: the edges that select the lowest step, or on the AAT2803 the dark row, and its µA.
_BURSTS = {"AAT3104-1": (16, 500), "AAT3104-2": (32, 500), "AAT3131": (2, 500), "AAT2803": (16, 0)}
_LOW_NS = const(300)
_HIGH_NS = const(50)
_GAP_NS = const(75_000)
_PERIOD_NS = const(1000)
_TIMEOUT_NS = const(500_000)

_AAT2860_REG5, _AAT2860_NO_FADE = 5, 0x03


def remote() -> "list[dict[str, str]]":
    from ._remote import board

    return run(board())


def run(board: "Board") -> "list[dict[str, str]]":
    """Check every chip. However it ends, each is left as `off()` leaves it."""
    report = []

    def check(name: str, what: str, proves: str, work: "Callable[[Any], Any]", chip: "Any") -> bool:
        try:
            findings = work(chip) or ()
        except NoRoom as error:
            findings = [(what, None, str(error))]
        except (OSError, ValueError) as error:
            findings = [(what, False, _without(name, error))]
        for what, passed, detail in findings:
            report.append(
                {"chip": name, "check": what, "result": _RESULTS[passed], "proves": proves, "detail": detail}
            )
        return all(finding[1] for finding in findings)

    chips = sorted(board.chips.items())
    for name in sorted(board.errors):
        check(name, "start-up", "chip", _absent, _without(name, board.errors[name]))
    try:
        dark = [(name, chip) for name, chip in chips if check(name, "goes dark", "chip", _darken, chip)]
        timed = any(chip._part in _BURSTS for _, chip in dark) and check(
            "Pico", "clock", "pico", _clock, None
        )
        for name, chip in dark:
            if chip._part in _BURSTS:
                check(name, "waveform", "pico", _waveform if timed else _untimed, chip)
            elif chip._part == "AAT2400":
                check(name, "registers", "chip", _registers, chip)
            else:
                check(name, "ACK", "chip", _acknowledges, chip)
            check(name, "goes dark", "chip", _darken, chip)
    except BaseException:
        for name, chip in chips:
            check(name, "goes dark", "chip", _darken, chip)
        raise
    return report


def _without(name: str, error: object) -> str:
    text = str(error)
    return text[len(name) + 2 :] if text.startswith(name + ": ") else text


def _absent(why: str) -> "list[Finding]":
    return [("start-up", False, why)]


def _darken(chip: "Any") -> None:
    chip.off()
    chip.wait()


# The single wire.


def _clock(_: None) -> "list[Finding]":
    error, most = clock_error_percent(), CLOCK_PERCENT
    return [("clock", abs(error) <= most, f"the meter is {error:+.1f} % from ticks_us (limit {most} %)")]


def _untimed(_: object) -> "list[Finding]":
    return [("waveform", None, "needs the meter's clock")]


def _waveform(chip: "Any") -> "list[Finding]":
    edges, ua = _BURSTS[chip._part]
    if chip.main._limit_ua < ua:
        return [("waveform", None, "the limit is below the lowest step, which the burst would light")]
    # Burst, shutdown, burst, shutdown. Queued in one call, so that each wait is as short as it can ever be.
    words = array("I", (edges << 1, edges << 1 | 1, 1))
    pin = chip._wire.pin

    def send() -> None:
        chip._wire.put(words)
        chip.wait()

    def measure(_: object) -> "list[int]":
        chip._forget()
        return levels_ns(pin, edges, send)

    levels = chip._gate.run(measure)
    if len(levels) < 2 * edges:
        where = f"GP{gpio(chip._name, 'en_set', pin)} stays {'high' if pin.value() else 'low'}"
        return [("edge count", False, f"{len(levels) // 2} of {edges} edges, then {where}; look for a short")]

    highs = [levels[at] for at in range(0, 2 * edges, 2)]
    lows = [levels[at] for at in range(1, 2 * edges, 2)]
    pause = 10 * min(highs)
    counted = [at + 1 for at in range(edges) if highs[at] > pause]
    latch, shutdown = highs.pop(), lows.pop()
    count = f"{counted[0]} of {edges} edges" if counted else f"no pause after {edges} edges"
    latches = chip._part != "AAT3131"
    findings: list[Finding] = [
        ("edge count", counted[:1] == [edges], count),
        _judge("low time", lows, _LOW_NS, _GAP_NS),
        _judge("high time", highs, _HIGH_NS, _GAP_NS if latches else 0),
        _judge("edge period", [high + low for high, low in zip(highs, lows)], _PERIOD_NS),
    ]
    if latches:
        findings.append(_judge("latch", [latch], _TIMEOUT_NS))
    return findings + [_judge("shutdown", [shutdown], _TIMEOUT_NS)]


def _judge(what: str, times_ns: "list[int]", least: int, most: int = 0) -> "Finding":
    """A time passes only if it would with the meter's whole error against it."""
    low, high = min(times_ns), max(times_ns)
    slack, percent = resolution_ns(), CLOCK_PERCENT
    passed = low - slack - low * percent // 100 >= least
    if most:
        passed = passed and high + slack + high * percent // 100 <= most
    seen = f"{low / 1000:.2f}" + (f" to {high / 1000:.2f}" if high > low else "")
    limit = f"{least / 1000:g} to {most / 1000:g}" if most else f"at least {least / 1000:g}"
    return what, passed, f"{seen} us (limit {limit})"


# The chips that answer.


def _acknowledges(chip: "Any") -> "list[Finding]":
    """Writes what a dark chip holds anyway, past the driver, whose rewrite would include the regulators."""
    sel = chip._led_sel

    def write(_: object) -> None:
        chip._target.check_rate(chip._name)
        try:
            chip._select(sel)
            chip._target.write(chip._name, _AAT2860_REG5, _AAT2860_NO_FADE)
            _lower(sel)  # also here, since Ctrl-C can land in `finally`
        finally:
            _lower(sel)

    chip._gate.run(write)
    return [("ACK", True, f"a write to 0x{chip._target.address:02X} is acknowledged")]


def _lower(sel: "Any") -> None:
    if sel is not None:
        sel(0)


def _registers(chip: "Any") -> "list[Finding]":
    if not chip._bus._sdo:
        return [("registers", None, "SDO is not wired")]
    return [chip._ask(_read_back, chip)]


def _read_back(chip: "Any") -> "Finding":
    from ._aat2400_registers import DIES, REG_CTL, REG_DLY, REG_DOT, REG_GS

    chip._bus._prepare_read("selftest")
    chip._forget()
    registers, dies = chip._registers, chip._strings.dies
    registers.write(REG_CTL, 0, 0)
    for die in dies:  # the patterns would drive a sink that stayed on at full scale
        if not registers.answers(die):
            raise registers.missing(chip._name, die)
        if registers.read(REG_CTL + 2 * die):
            return "registers", False, f"the {DIES[die]}'s CTL does not clear, so no pattern was written"

    # Each bit takes both values, and each register differs from its neighbours, which shows a wrong address.
    banks = [(REG_DOT + 16 * die, 8, die) for die in dies]
    banks += [(first + 32 * die, 16, die) for first in (REG_GS, REG_DLY) for die in dies]
    for flip in (0x55, 0xAA):
        for first, count, _ in banks:
            registers.write(first, *[_pattern(first + 2 * n, flip) for n in range(count)])
        for first, count, die in banks:
            for register in range(first, first + 2 * count, 2):
                wrote = _pattern(register, flip)
                found = registers.read(register) & (0x0F if register >= REG_GS and register & 2 else 0xFF)
                if found != wrote:
                    problem = f"register 0x{register:02X} reads 0x{found:02X} after 0x{wrote:02X} was written"
                    return "registers", False, f"the {DIES[die]}'s {problem}"
    return "registers", True, f"all {40 * len(dies)} of DOT, GS and DLY read back two patterns"


def _pattern(register: int, flip: int) -> int:
    if register >= 0x40 and register & 2:  # the top four bits of a GS or DLY
        return ((register >> 2) + (register >> 6) ^ flip) & 0x0F
    return register >> 1 ^ flip
