"""Diagnosing the AAT2400: fault and temperature registers, the test for shorted LEDs, the address scan."""

from collections import namedtuple
from time import sleep_ms

from machine import Timer
from micropython import const

from ._aat2400_registers import DELAY, DERATED, DIES, DOT, ENABLED, GRAY, REG_FAULT, REPORT, Registers
from ._light import NO_LIMIT_UA

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from ._aat2400 import AAT2400
    from ._aat2400_bus import AAT2400Bus

# `channel` is None for a fault of a whole die. `die` is "AAT2400" or "AAT2401".
Fault = namedtuple("Fault", ("kind", "channel", "die"))

_CHANNEL_KINDS = (None, "open", "short", "unknown")  # Table 11
_DIE_KINDS = (None, "hot", "unknown", "overheated")  # Table 15
_POLL_MS = const(500)
_SLOWEST_PERIOD_MS = const(19)  # VSYNC at 55 Hz


def read_faults(chip: "AAT2400") -> "list[Fault]":
    """Also where the driver learns that the chip has lost its registers, or needs derating."""
    chip._bus._prepare_read("faults()")
    registers = chip._registers
    faults, derated, was_known = [], 0, chip._known
    for die in chip._strings.dies:
        if not registers.answers(die):
            chip._forget()
            raise registers.missing(chip._name, die)
        kind = _DIE_KINDS[registers.heat(die)]
        lost = was_known and not registers.holds(chip._state[ENABLED], die)
        if lost:
            chip._forget()
        if kind or lost:
            faults.append(Fault(kind or "unknown", None, DIES[die]))
        if kind and chip._derate is not None:
            derated |= 1 << die
        faults += _channel_faults(chip, die)
    if not chip._known:
        chip._state[DERATED] = derated  # a commit would light the sinks again
    elif derated != chip._state[DERATED]:
        chip._edit({DERATED: derated})
    return faults


def _channel_faults(chip: "AAT2400", die: int) -> "list[Fault]":
    register = REG_FAULT + 4 * die
    codes = chip._registers.read(register) | chip._registers.read(register + 2) << 8
    kinds = [_CHANNEL_KINDS[codes >> 2 * n & 0b11] for n in range(8)]
    return [Fault(kind, 8 * die + n, DIES[die]) for n, kind in enumerate(kinds) if kind]


def test_shorts(chip: "AAT2400") -> "list[Fault]":
    """The test's settings never become the wanted state, so that nothing can leave them in place."""
    bus = chip._bus
    bus._prepare_read("test_shorts()")
    bus._vsync.check()
    test, found = _test_state(chip)
    try:
        chip._forget()
        chip._load(None, test)
        # A short reads only from 1 ms into an on-time until its end, so read through two whole periods.
        for _ in range(2 * _SLOWEST_PERIOD_MS if bus._vsync.source != "pico" else 2000 // bus._vsync.hz + 2):
            sleep_ms(1)
            for die in chip._strings.dies:
                found += [fault for fault in _channel_faults(chip, die) if fault not in found]
        chip._sync()
    except BaseException:
        chip._sync()
        raise
    return sorted(found, key=lambda fault: fault.channel)


def _test_state(chip: "AAT2400") -> "tuple[Any, list[Fault]]":
    """Every string on all the time, with DOT lowered to its limit. Those that then stay dark are unknown."""
    vsync, strings = chip._bus._vsync, chip._strings
    limits = {light._slot: light._limit_ua for light in chip._lights}
    test, untested = chip._dark(), []
    test[REPORT] = test[REPORT + 1] = 0
    for leader in strings.leaders():
        members = strings.members(chip._name, leader)
        for channel in members:
            within_limit = (
                limits.get(leader, NO_LIMIT_UA) * 255 // len(members) // (strings.sink_ua(channel, 255) + 1)
            )
            test[DOT + channel] = min(test[DOT + channel], within_limit)
            test[GRAY + channel], test[DELAY + channel] = vsync.highest, vsync.lowest
            if chip._dots(test)[channel]:
                test[ENABLED] |= 1 << channel
            else:
                untested.append(Fault("unknown", channel, DIES[channel >> 3]))
    return test, untested


def inspect(chip: "AAT2400", status: "dict[str, Any]") -> "str | None":
    bus = chip._bus
    status["address"] = chip._address
    status["burst_step"] = chip._registers.step
    status["vsync"] = bus._vsync.source
    status["standby"] = bus._asleep
    status["faults"] = faults = read_faults(chip) if bus._sdo and not bus._asleep else None
    status["derated"] = bool(chip._state[DERATED])
    for _ in chip:  # lights are made on first use, and the status lists them all
        pass
    for fault in faults or ():
        if fault.kind == "overheated":
            return f"the {fault.die} has overheated and switched its sinks off; let it cool, then call sync()"
        if fault.kind == "unknown" and fault.channel is None and not chip._known:
            return f"the {fault.die} has lost its registers, to heat or a power cut; call sync()"
    bus._vsync.check()
    return None


def report_faults(bus: "AAT2400Bus", polled: bool = False) -> None:
    """The FAULT pin has changed. While it stays low a further fault makes no edge, so this then polls."""
    if bus._closed or bus._asleep or bus._fault is None:
        return
    callback = bus._on_fault or (lambda chip, faults: None)
    if not bus._sdo:
        if not bus._fault():
            for chip in bus._chips:  # the cause may be overheating, which clears the registers
                chip._forget()
            callback(None, [])
        return
    news = []
    for chip in bus._chips:
        try:
            faults = read_faults(chip)
        except OSError:  # a missing chip must not hide the others
            faults = [Fault("unknown", None, DIES[chip._strings.dies[0]])]
        if faults and not (polled and faults == chip._reported):
            news.append((chip, faults))
        chip._reported = faults
    if not bus._fault():
        _poll_later(bus)
    for chip, faults in news:
        callback(chip, faults)


def _poll_later(bus: "AAT2400Bus") -> None:
    def poll(_: object) -> None:
        report_faults(bus, True)

    if bus._poll is None:
        bus._poll = Timer(-1)
        bus._undo += (bus._poll.deinit,)
    bus._poll.deinit()
    bus._poll.init(mode=Timer.ONE_SHOT, period=_POLL_MS, callback=lambda _: bus._gate.run(poll))


def scan(bus: "AAT2400Bus") -> "dict[int, tuple[str, ...]]":
    bus._prepare_read("scan()")
    found = {}
    for address in range(16):
        dies = tuple(DIES[die] for die in (0, 1) if Registers(bus, address).answers(die))
        if dies:
            found[address] = dies
    return found
