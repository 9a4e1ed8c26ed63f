"""Shows what is sent to the chips.

While a trace is on, the methods in `_TAPS` are replaced by wrappers (taps) that also make a note. So the
drivers hold no code for it. Like the methods that they wrap, the taps allocate nothing.
"""

import sys

from micropython import const

from .._core.check import flag
from .._core.device import owners
from .._features.player import Player  # noqa: F401  (so that its taps are in place before the first effect)
from . import meanings
from .log import Log

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_BURST_BITS = const(6)
_EFFECTS = "commands for effects"

_log: "Any" = None
_plain: "dict[tuple[Any, str], Any]" = {}  # each tapped method, by its class and name


def trace(on: bool) -> None:
    """Print a line for each burst and transfer, soon after it is sent. False prints the lines that wait."""
    flag("trace", "on", on)
    if on:
        start("")
    elif _log and not _log.closed:
        for (kind, name), method in _plain.items():
            setattr(kind, name, method)
        _plain.clear()
        _log.close()


def start(mark: "str | None") -> None:
    """Begin each line with `mark`. With None, the lines wait for the host to call `show`."""
    global _log
    if not _log or _log.closed:
        _log = Log()
    _log.mark = mark
    for owner in owners.values():
        _prepare(owner)
    _tap_loaded_classes()


def show() -> None:
    while line := _log and _log.next_line():
        print((_log.mark or "") + line)


def _tap_loaded_classes() -> None:
    for module, class_name, name, tap in _TAPS:
        kind = getattr(sys.modules.get("aatled." + module), class_name, None)
        if kind and (kind, name) not in _plain:
            _plain[kind, name] = plain = getattr(kind, name)
            setattr(kind, name, tap(plain))


def _prepare(owner: "Any") -> None:
    """Give an SPI bus or a single-wire chip what its tap needs."""
    if hasattr(owner, "port"):
        owner.port.traced_bus = owner
    elif hasattr(owner, "test_burst"):
        owner.traced_address = meanings.held_address(owner)


def _open(plain: "Any") -> "Any":
    def tap(owner: "Any", start: "Any") -> None:
        _prepare(owner)
        _tap_loaded_classes()
        plain(owner, start)

    return tap


def _ask(plain: "Any") -> "Any":
    """Tap the classes of a panel or a stream that was loaded after its chips. Both call their bus's `ask`."""

    def tap(owner: "Any", operation: "Any", argument: object = None) -> "Any":
        _tap_loaded_classes()
        return plain(owner, operation, argument)

    return tap


def _insist(plain: "Any") -> "Any":
    def tap(gate: "Any", operation: "Any") -> None:
        _log.darkening = True
        plain(gate, operation)

    return tap


def _bursts(plain: "Any") -> "Any":
    def tap(driver: "Any", shutdown: bool, bursts: int = 0) -> None:
        plain(driver, shutdown, bursts)
        if shutdown:
            _note_burst(driver, 0)
        while bursts:
            _note_burst(driver, bursts & (1 << _BURST_BITS) - 1)
            bursts >>= _BURST_BITS

    return tap


def _note_burst(driver: "Any", edges: int) -> None:
    driver.traced_address = meanings.next_address(driver.part, driver.traced_address, edges)
    _log.note(driver, meanings.burst, edges, driver.traced_address)


def _i2c(plain: "Any") -> "Any":
    def tap(target: "Any", register: int, value: int) -> None:
        try:
            plain(target, register, value)
        except Exception as error:
            _log.add(target._who, meanings.i2c_error, register << 8 | value, error)
            raise
        _log.note(target._who, meanings.i2c, register, value)

    return tap


def _raise_sel(plain: "Any") -> "Any":
    def tap(driver: "Any", sel: "Any") -> None:
        plain(driver, sel)
        if sel is not None:
            _log.note(driver, meanings.sel, sel is driver.led_sel, 1)

    return tap


def _lower_led_sel(plain: "Any") -> "Any":
    def tap(driver: "Any") -> None:
        plain(driver)
        if driver.led_sel is not None:
            _log.note(driver, meanings.sel, True, 0)

    return tap


def _lower_ldo_sel(plain: "Any") -> "Any":
    def tap(driver: "Any", old: "Any", new: "Any") -> None:
        plain(driver, old, new)
        if driver.ldo_sel is not None and not driver.ldo_sel():
            _log.note(driver, meanings.sel, False, 0)

    return tap


def _pulse(plain: "Any") -> "Any":
    def tap(pulser: "Any", ms: float) -> None:
        plain(pulser, ms)
        _log.note(pulser.driver, meanings.pulse, ms, None)

    return tap


def _spi(plain: "Any") -> "Any":
    def tap(port: "Any", message: bytearray, read: bool) -> None:
        first, register = message[0], message[1]  # a reply overwrites them
        plain(port, message, read)
        who = port.traced_bus
        for pair in who.pairs:
            if pair.address == first >> 1 & 15:
                who = pair
        _log.note(who, meanings.spi, first, register, message)

    return tap


def _new_player(plain: "Any") -> "Any":
    """Tap a family's own player class, which is loaded only at its first effect."""

    def tap(player: "Any", gate: "Any") -> None:
        _tap_loaded_classes()
        plain(player, gate)

    return tap


def _effect_step(plain: "Any") -> "Any":
    return lambda player, now: _log.sum_up(player.gate, _EFFECTS, plain, player, now)


def _effect_frame(plain: "Any") -> "Any":
    def tap(player: "Any", now: int) -> None:
        _log.sum_up(player.gate, _EFFECTS, plain, player, now)
        if getattr(player._frame, "_direct", False):  # the frame kernel's own transfer passes no tap
            _log.count(player._pair, _EFFECTS)

    return tap


def _frame(plain: "Any") -> "Any":
    def tap(panel: "Any") -> "Any":
        scaled = plain(panel)
        _log.count(panel._driver, "frames")
        return scaled

    return tap


def _frame_extras(plain: "Any") -> "Any":
    return lambda frame, _=None: _log.sum_up(frame.bus.gate, "commands for frames", plain, frame)


def _stream_faults(plain: "Any") -> "Any":
    return lambda watch: _log.sum_up(watch._bus.gate, "reads for faults", plain, watch)


_TAPS = (
    ("_core.device", "Owner", "open", _open),
    ("_core.device", "Owner", "ask", _ask),
    ("_core.device", "Gate", "insist", _insist),
    ("_features.player", "Player", "__init__", _new_player),
    ("_features.player", "Player", "show", _effect_step),
    ("_core.flash", "Pulser", "fire", _pulse),
    ("_chips.wire", "WireDriver", "send", _bursts),
    ("_chips.aat2860.target", "Target", "write", _i2c),
    ("_chips.aat2860.driver", "RegisterDriver", "select", _raise_sel),
    ("_chips.aat2860.driver", "RegisterDriver", "_lower_led_sel", _lower_led_sel),
    ("_chips.aat2860.driver", "RegisterDriver", "_write_ldos", _lower_ldo_sel),
    ("_rp2.spi", "Port", "transfer", _spi),
    ("_chips.aat2400.player", "FramePlayer", "show", _effect_frame),
    ("_chips.aat2400.frame", "Frame", "refresh", _frame_extras),
    ("_chips.aat2400.frame", "Frame", "_send_results", _frame_extras),
    ("_panel", "Panel", "show", _frame),
    ("stream", "_Watch", "ask_next", _stream_faults),
)
