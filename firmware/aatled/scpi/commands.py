"""What each SCPI command does. The limits and the refusals are those of the verbs that it calls."""

from micropython import const
from ubinascii import hexlify
from umachine import Timer, unique_id

from .. import __version__
from .._board import Board
from .._core import check
from .._core.chip import paths
from .._core.device import ChipError, each, inner, kind_of
from .._core.flash import SHORTEST_MS
from .._features.judge import judge
from .status import Status
from .syntax import Headers, SCPIError, boolean, choice, number, real, split, whole

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_LONGEST_WATCHDOG_S = const(86_400)
_MOST_FOUND = const(64)
_MILLI = const(3)
_MICRO = const(6)
_STAR, _COLON, _QUESTION_MARK = b"*:?"


class Instrument(Status):
    """A board with a watchdog. A command's method takes its parameters as text."""

    def __init__(self, board: Board) -> None:
        super().__init__(board)
        self._found: dict[bytes, Any] = {}  # Finding a part by its name takes the board a millisecond.
        self._watchdog_ms = 0
        self._timer = Timer(-1)

    def execute(self, line: bytes) -> "list[str]":
        """Run a line's commands, and return the answers. An error of syntax drops the rest of the line."""
        answers, path = self._answers, b":"
        answers.clear()
        try:
            for header, parameters in split(line):
                if header[0] != _STAR:  # With no leading colon, it starts at the last header's last branch.
                    header = header if header[0] == _COLON else path + header
                    path = header[: header.rfind(b":") + 1]
                if answer := self._run(header, parameters):
                    answers.append(answer)
        except Exception as error:
            self.report(error)
        return answers

    def close(self) -> None:
        """Darken the LEDs if the watchdog is set, since nothing will feed it again."""
        if self._watchdog_ms:
            self._board.off()
        self._timer.deinit()

    def _run(self, header: bytes, parameters: "list[bytes]") -> "Any":
        asks = header[-1] == _QUESTION_MARK
        forms = _HEADERS.find(header[:-1] if asks else header)
        if not (forms and forms[asks]):
            raise SCPIError(-113, header.decode())
        method, fewest, most = forms[asks]
        if b"" in parameters:
            raise SCPIError(-102, "each parameter is one string, word or number, with commas between")
        if not fewest <= len(parameters) <= most:
            takes = f"{fewest} to {most}" if fewest < most else most
            raise SCPIError(-109 if len(parameters) < fewest else -108, f"{header.decode()} takes {takes}")
        if self._watchdog_ms:
            self._feed()
        if self._awaits_end:
            self._note_end()
        if self._queued_faults and not asks:  # A fault that lasts counts against this command too.
            self._queued_faults.clear()
        try:
            return method(self, *parameters)
        except Exception as error:
            if isinstance(error, SCPIError) and error.args[0] > -200:
                raise
            self.report(error)

    def _feed(self) -> None:
        # The timer is periodic, so that it tries again if the callback is lost or a chip fails.
        self._timer.init(period=self._watchdog_ms, callback=self._starve)

    def _starve(self, _: object) -> None:
        try:
            self._board.off()
            self._timer.deinit()
            self.report(SCPIError(-300, "the watchdog has darkened the LEDs"))
        except Exception as error:  # MicroPython would print it on the port.
            self.report(error)

    def _find(self, name: bytes, *kinds: str) -> "Any":
        """The part with that name, which must be of one of these kinds. A chip may stand for its flash."""
        if kinds == ("flash",) and b"." not in name:
            name += b".flash"
        if name not in self._found:
            if len(self._found) == _MOST_FOUND:
                self._found.clear()
            self._found[name] = self._look_up(name.decode())
        part = self._found[name]
        if kind_of(part) not in kinds:
            raise SCPIError(-224, f"{name[1:].decode()} is a {kind_of(part)}, not a {' or a '.join(kinds)}")
        return part

    def _look_up(self, text: str) -> "Any":
        if text[0] != '"':
            raise SCPIError(-104, 'a name goes in quotes, as in "lcd.main"')
        try:
            return self._board[text[1:]]
        except ValueError as error:
            raise SCPIError(-241 if text[1:].partition(".")[0] in self._board.errors else -224, str(error))

    def identity(self) -> str:
        return f"aatled,Pico,{hexlify(unique_id()).decode()},{__version__}"

    def reset(self) -> None:
        self._awaits_end = False
        self._board.off()

    def abort(self) -> None:
        each(self._board.chips.values(), lambda chip: inner(chip).flash and chip.flash.off())

    def wait(self) -> None:
        for chip in self._board.chips.values():
            chip.wait()
            if inner(chip).flash:
                chip.flash.wait()

    def complete(self) -> str:
        self.wait()
        return "1"

    def catalog(self) -> str:
        """List every name. `quoted` is not used: it is too slow for 256 names, and none needs escaping."""
        chips = self._board.chips
        names = [f"{chip}.{name}" for chip in sorted(chips) for name, _ in paths(chips[chip])]
        return '"' + '","'.join(names + sorted(self._board.panels)) + '"'

    def set_watchdog(self, seconds: bytes) -> None:
        ms = (
            _end(seconds, (0, _LONGEST_WATCHDOG_S * 1000))
            if seconds.isalpha()
            else number(seconds, b"S", _MILLI)
        )
        if ms:
            check.number("the watchdog", "its time in s, if not 0,", ms / 1000, 0.1, _LONGEST_WATCHDOG_S)
        self._watchdog_ms = round(ms)
        self._feed() if ms else self._timer.deinit()

    def watchdog(self) -> str:
        return real(self._watchdog_ms, 1000)

    def set_current(self, name: bytes, amps: bytes) -> None:
        if amps.isalpha():
            light = self._find(name, "light")
            light.set_ma(_level(amps, light.steps))
            return
        ma, part = number(amps, b"A", _MILLI), self._find(name, "light", "panel")
        if part.set_ma(ma) is True:  # only a panel returns that
            share = f"{100 * part.scale:.3g} %"
            raise SCPIError(-221, f"{name[1:].decode()}: its budget has cut the current to {share}")

    def current(self, name: bytes, end: bytes = b"") -> str:
        light = self._find(name, "light")
        return real(_level(end, light.steps) if end else light.ma, 1000)

    def set_voltage(self, name: bytes, volts: bytes) -> None:
        regulator = self._find(name, "regulator")
        regulator.set_volts(_level(volts, regulator.steps) if volts.isalpha() else number(volts, b"V"))

    def voltage(self, name: bytes, end: bytes = b"") -> str:
        regulator = self._find(name, "regulator")
        return real(_level(end, regulator.steps) if end else regulator.volts)

    def set_output(self, name: bytes, state: bytes) -> None:
        if not boolean(state):
            self._find(name, "light", "regulator", "flash", "chip", "panel").off()
            return
        part = self._find(name, "light", "regulator", "flash")
        if kind_of(part) != "regulator":
            try:
                judge(part, "on")
            except (ValueError, ChipError) as error:
                raise SCPIError(-221, str(error))
            part.on()
        elif not part.volts:
            raise SCPIError(-221, "a regulator is switched on by VOLTage")

    def output(self, name: bytes) -> str:
        part = self._find(name, "light", "regulator", "flash")
        if kind_of(part) == "flash":
            level = _may_light(part._pulser)
        else:
            level = part.ma if kind_of(part) == "light" else part.volts
        return real(None) if level is None else "1" if level else "0"

    def fire(self, name: bytes, seconds: bytes, amps: bytes = b"DEF") -> None:
        self._pulse(name, "fire", (), seconds, amps)

    def strobe(
        self, name: bytes, hertz: bytes, seconds: bytes, amps: bytes = b"DEF", count: bytes = b"DEF"
    ) -> None:
        self._pulse(name, "strobe", (number(hertz, b"HZ"),), seconds, amps, n=_count(count))

    def arm(
        self,
        name: bytes,
        gpio: bytes,
        seconds: bytes,
        amps: bytes = b"DEF",
        count: bytes = b"DEF",
        delay: bytes = b"0",
        slope: bytes = b"POS",
    ) -> None:
        n, delay_us = _count(count), 0 if _is_default(delay) else number(delay, b"S", _MICRO)
        falling = choice(slope, "POSitive", "NEGative", "DEFault") == "NEGative"
        if not gpio.isalpha():
            self._pulse(
                name, "fire_on", (whole(gpio),), seconds, amps, n=n, delay_us=delay_us, falling=falling
            )
        elif choice(gpio, "EXTernal") and n is None and not (delay_us or falling):
            self._pulse(name, "arm", (), seconds, amps)
        else:
            raise SCPIError(-221, "an external pulse has no count, delay or slope")

    def count(self, name: bytes) -> str:
        return str(self._find(name, "flash").fired)

    def _pulse(
        self, name: bytes, verb: str, first: "Any", seconds: bytes, amps: bytes, **options: object
    ) -> None:
        """Call a flash's verb with its `first` arguments, the pulse's length and its current."""
        flash = self._find(name, "flash")
        if not hasattr(flash, verb):
            raise SCPIError(-221, "only the Pico can fire this flash")
        if seconds.isalpha():
            chip = self._board.chips[name[1:].decode().partition(".")[0]]
            ms = _end(seconds, (SHORTEST_MS, chip.status()["flash"]["limit_ms"]))
        else:
            ms = number(seconds, b"S", _MILLI)
        if not _is_default(amps):
            options["ma"] = (
                _end(amps, getattr(flash, "steps", ())) if amps.isalpha() else number(amps, b"A", _MILLI)
            )
        try:
            getattr(flash, verb)(*first + (ms,), **options)
        except ChipError as error:
            raise SCPIError(-240 if flash.state == "ready" else -221, str(error))


def _may_light(pulser: "Any") -> "bool | None":
    """Whether a flash is lit or armed. If a camera drives its pin, any current counts as armed."""
    if pulser.sequencer:
        return pulser.state() not in ("ready", "resting")
    return bool(pulser.status()["ma"]) if pulser.driver.known else None


def _is_default(text: bytes) -> bool:
    return text in (b"DEF", b"DEFAULT")


def _count(text: bytes) -> "int | None":
    return None if _is_default(text) or text in (b"INF", b"INFINITY") else whole(text)


def _end(text: bytes, values: "Any") -> float:
    """The first of these values for MINimum, and the last for MAXimum."""
    last = choice(text, "MINimum", "MAXimum") == "MAXimum"
    if not values:
        raise SCPIError(-221, "there is no step to choose")
    return values[-last]


def _level(text: bytes, steps: "Any") -> float:
    """MINimum or MAXimum, for a light or a regulator. Either can be set to 0."""
    return _end(text, (0, steps[-1] if steps else 0))


# A header has a command and a query. Each is None, or a method with its fewest and most parameters.
_HEADERS = Headers(
    {
        "*IDN": (None, (Instrument.identity, 0, 0)),
        "*RST": ((Instrument.reset, 0, 0), None),
        "*CLS": ((Instrument.clear, 0, 0), None),
        "*WAI": ((Instrument.wait, 0, 0), None),
        "*OPC": ((Instrument.await_end, 0, 0), (Instrument.complete, 0, 0)),
        "*ESR": (None, (Instrument.events, 0, 0)),
        "*ESE": ((Instrument.set_event_mask, 1, 1), (lambda self: str(self._event_mask), 0, 0)),
        "*STB": (None, (Instrument.status_byte, 0, 0)),
        "*SRE": ((Instrument.set_service_mask, 1, 1), (lambda self: str(self._service_mask), 0, 0)),
        "*TST": (None, (Instrument.self_test, 0, 0)),
        "ABORt": ((Instrument.abort, 0, 0), None),
        "SYSTem:FAULt": (None, (Instrument.faults, 0, 0)),
        "SYSTem:VERSion": (None, (lambda _: "1999.0", 0, 0)),
        "SYSTem:ERRor:[NEXT]": (None, (Instrument.next_error, 0, 0)),
        "SYSTem:CATalog": (None, (Instrument.catalog, 0, 0)),
        "SYSTem:WATChdog": ((Instrument.set_watchdog, 1, 1), (Instrument.watchdog, 0, 0)),
        "[SOURce]:CURRent:[LEVel]:[IMMediate]:[AMPLitude]": (
            (Instrument.set_current, 2, 2),
            (Instrument.current, 1, 2),
        ),
        "[SOURce]:VOLTage:[LEVel]:[IMMediate]:[AMPLitude]": (
            (Instrument.set_voltage, 2, 2),
            (Instrument.voltage, 1, 2),
        ),
        "OUTPut:[STATe]": ((Instrument.set_output, 2, 2), (Instrument.output, 1, 1)),
        "FLASh:FIRE": ((Instrument.fire, 2, 3), None),
        "FLASh:ARM": ((Instrument.arm, 3, 7), None),
        "FLASh:STRobe": ((Instrument.strobe, 3, 5), None),
        "FLASh:COUNt": (None, (Instrument.count, 1, 1)),
    }
)
