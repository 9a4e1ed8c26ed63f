"""The error queue, the status registers of IEEE 488.2 (section 11), and the board's faults that feed both."""

from micropython import const

from .._board import Board, absent
from .._core import check
from .._core.device import inner
from .syntax import SCPIError, error_entry, quoted, whole

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_MOST_ERRORS = const(16)
_CODES = (
    (ValueError, -222),
    (OverflowError, -222),
    (MemoryError, -225),
    (OSError, -240),
    (Exception, -300),
)

# The bits of the event register, besides those for errors.
_COMPLETE = const(1)
_POWER_ON = const(128)
# The bits of the status byte.
_HAS_ERROR = const(4)
_HAS_ANSWER = const(16)
_HAS_EVENT = const(32)
_SUMMARY = const(64)


class Status:
    """The error queue and the status registers. A query that could say "no error" asks the chips first."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self._errors: list[str] = []
        self._answers: list[str] = []  # those of the present line
        self._events, self._event_mask, self._service_mask = _POWER_ON, 0, 0
        self._awaits_end = False  # *OPC has yet to set its bit
        self._queued_faults: dict[str, int] = {}  # a hash of each chip's faults, to queue them only once
        for name in sorted(board.errors):
            self.report(SCPIError(-241 if name in absent(board) else -240, board.errors[name]))

    def report(self, error: Exception) -> None:
        if not isinstance(error, SCPIError):
            error = SCPIError(next(code for kind, code in _CODES if isinstance(error, kind)), str(error))
        self._events |= 64 >> -error.args[0] // 100  # 32 for -1xx, 16 for -2xx and 8 for -3xx
        if len(self._errors) < _MOST_ERRORS:
            self._errors.append(error_entry(*error.args))
        else:
            self._errors[-1] = error_entry(-350)

    def clear(self) -> None:
        self._errors.clear()
        self._events, self._awaits_end = 0, False

    def next_error(self) -> str:
        if not self._errors:
            self._queue_faults()
        return self._errors.pop(0) if self._errors else '0,"No error"'

    def events(self) -> str:
        self._queue_faults()
        events, self._events = self._events, 0
        return str(events)

    def status_byte(self) -> str:
        self._queue_faults()
        byte = _HAS_EVENT if self._events & self._event_mask else 0
        byte |= (_HAS_ERROR if self._errors else 0) | (_HAS_ANSWER if self._answers else 0)
        return str(byte | _SUMMARY if byte & self._service_mask else byte)

    def set_event_mask(self, mask: bytes) -> None:
        self._event_mask = _byte(mask)

    def set_service_mask(self, mask: bytes) -> None:
        self._service_mask = _byte(mask) & ~_SUMMARY

    def await_end(self) -> None:
        self._awaits_end = True

    def faults(self) -> str:
        board = self._board
        found = [_named(name, board.errors[name]) for name in sorted(board.errors)]
        for name in sorted(board.chips):
            found += self._faults_of(name)
            if hasattr(board.chips[name], "faults") and not inner(board.chips[name]).bus.sdo:
                found.append(f"{name}: unknown, since SDO is not wired")
        return ",".join(quoted(text) for text in found or [""])

    def self_test(self) -> str:
        """Answer *TST?. A check that could not be made counts as failed."""
        from .._board.selftest import run  # imported here, since it unloads itself after each run

        failed = [
            "{chip}: {check} {result}: {detail}".format(**finding)
            for finding in run(self._board)
            if finding["result"] != "passed"
        ]
        for name, chip in sorted(self._board.chips.items()):
            try:
                if hasattr(chip, "test_strings") and (faults := chip.test_strings()):
                    failed.append(", ".join(_described(name, faults)))
            except (OSError, ValueError) as error:
                failed.append(_named(name, str(error)))
        for text in failed:
            self.report(SCPIError(-330, text))
        return "1" if failed else "0"

    def _note_end(self) -> None:
        """Set the bit of *OPC, unless a pulse or a strobe with a count is still under way."""
        for chip in self._board.chips.values():
            flash = inner(chip).flash
            state = flash and flash.state()
            if state == "firing" or (state == "armed" and flash.trigger and flash.trigger.will_end()):
                return
            inner(chip).finish_sending()
        self._events |= _COMPLETE
        self._awaits_end = False

    def _queue_faults(self) -> None:
        for name in sorted(self._board.chips):
            text = ", ".join(self._faults_of(name))
            if text and self._queued_faults.get(name) != hash(text):
                self.report(SCPIError(-240, text))
            self._queued_faults[name] = hash(text)

    def _faults_of(self, name: str) -> "list[str]":
        report = inner(self._board.chips[name]).status(())
        trouble = [_named(name, report["trouble"])] if report["trouble"] else []
        return trouble + _described(name, report.get("faults") or ())


def _byte(text: bytes) -> int:
    mask = whole(text)
    check.whole("scpi", "a mask", mask, 0, 255)
    return mask


def _named(chip: str, text: str) -> str:
    return text if text.startswith(chip + ":") else f"{chip}: {text}"


def _described(chip: str, faults: "Any") -> "list[str]":
    return [
        f"{chip}: {die} {kind}" if channel is None else f"{chip}.cs{channel + 1}: {kind}"
        for kind, channel, die in faults
    ]
