"""What every chip has: one wanted state, and one path that commits it."""

from ._gate import Gate
from ._pins import release

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Self

    from ._light import Light
    from ._sequencer import Sequencer


class ChipError(OSError):
    """Trouble with the hardware. The message names the chip and what to check."""


class Device:
    """Something that holds pins until `deinit`, and runs one operation at a time through `_gate`."""

    def __init__(self, part: str, gate: "Gate | None" = None) -> None:
        self._part = self._name = part
        self._gate = gate or Gate()
        self._closed = False
        self._undo: list[Callable[[], None]] = []  # what gives the hardware back. Each is harmless twice.

    def deinit(self) -> None:
        """Darken the LEDs and give back pins and state machines. Harmless twice."""
        self._gate.run(self._deinit)

    def __enter__(self) -> "Self":
        return self

    def __exit__(self, *exception: object) -> None:
        self.deinit()

    def _open(self, start: "Callable[[], None]") -> None:
        """Run the part of a constructor that takes resources, and give them back if it fails."""
        try:
            start()
        except BaseException:
            self._release()
            raise

    def _deinit(self, _: object) -> None:
        try:
            if not self._closed:
                self._shut_down()
        except OSError:  # a chip that no longer answers must not keep its pins for ever
            self._release()
            raise
        self._release()

    def _shut_down(self) -> None:
        raise NotImplementedError

    def _release(self) -> None:
        self._closed = True
        while self._undo:
            self._undo[0]()
            del self._undo[0]
        release(self)

    def _ask(self, operation: "Callable[[Any], Any]", argument: object = None) -> "Any":
        """Run an operation whose result cannot wait."""
        self._check_open()
        if self._gate.busy:
            raise ChipError(f"{self._name}: busy with the call that this callback interrupted; try again")
        return self._gate.run(operation, argument)

    def _check_open(self) -> None:
        if self._closed:
            raise ValueError(f"{self._name}: used after deinit(); make a new {self._part}")


class Chip(Device):
    """`_state` is what the user last asked for with success, as integers: first each light's level.

    `_known` says that the chip holds it. Subclasses provide `_write`, and change the state
    only through `_commit`, inside an operation that `_gate` runs.
    """

    _pulse: "Sequencer | None" = None  # drives the flash pin
    _flash: "Any" = None  # made on first use

    def __init__(self, part: str, state: "Any", gate: "Gate | None" = None) -> None:
        super().__init__(part, gate)
        self._state = state
        self._known = False
        self._lights: list[Light] = []

    def off(self) -> None:
        """Darken every LED, and shut the chip down if it can be."""
        self._gate.run(self._off)

    def wait(self) -> None:
        """Return once the chip has taken all that was sent."""
        self._check_open()

    def sync(self) -> None:
        """Rewrite the whole chip from the driver's state."""
        self._gate.run(self._sync)

    def status(self) -> "dict[str, Any]":
        """What the driver knows, with the reason for each dark light."""
        from ._status import status

        return status(self)

    def __repr__(self) -> str:
        from ._status import chip_repr

        return chip_repr(self)

    def _commit(self, new: "Any") -> None:
        self._check_open()
        old = self._state if self._known else None
        self._known = False  # until the write is through, whatever cuts it short
        self._write(old, new)
        self._state[:] = new
        self._known = True

    def _write(self, old: "Any", new: "Any") -> None:
        """Take the chip from state `old`, or from any state if that is None, to `new`."""
        raise NotImplementedError

    def _copy(self) -> "Any":
        return self._state[:]

    def _edit(self, changes: "dict[int, int]") -> None:
        new = self._copy()
        for slot in changes:
            new[slot] = changes[slot]
        self._commit(new)

    def _dark(self) -> "Any":
        """The present state with every LED off."""
        count = len(self._lights)
        return [0] * count + self._state[count:]

    def _off(self, _: object = None) -> None:
        if self._flash:
            self._flash._stop()
        self._let_go()
        self._commit(self._dark())

    def _let_go(self) -> None:
        for light in self._lights:
            light._let_go()

    def _disown(self) -> None:
        """Raw access is about to change the chip."""
        self._forget()
        self._let_go()

    def _sync(self, _: object = None) -> None:
        self._forget()
        self._commit(self._copy())

    def _forget(self) -> None:
        self._check_open()
        self._known = False

    def _shut_down(self) -> None:
        self._off()
        self.wait()
