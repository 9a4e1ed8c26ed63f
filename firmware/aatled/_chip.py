"""What every chip has: one wanted state, and one path that commits it, which callbacks cannot re-enter."""

import sys

from micropython import const

from ._check import gpio

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Self

    from ._light import Light
    from ._sequencer import Sequencer

_owners: "dict[str, Device]" = {}  # of each pin and address


class ChipError(OSError):
    """Trouble with the hardware. The message names the chip and what to check."""


class Gate:
    """Runs one operation at a time on a chip, or on the chips of one bus.

    A callback cannot wait for the code that it interrupted, so its operation is queued,
    and runs as soon as that code is done.
    """

    def __init__(self) -> None:
        self.busy = False
        self._waiting: list[tuple[Any, Any]] = []

    def run(self, operation: "Callable[[Any], Any] | None", argument: object = None) -> "Any":
        if self.busy:
            return self._queue(operation, argument)
        try:
            self.busy = True
            while self._waiting:
                self._run_oldest()
            result = operation and operation(argument)
            self.busy = False  # also here, since Ctrl-C can land on the first line of `finally`
        finally:
            self.busy = False
            if self._waiting:
                self.run(None)
        return result

    def _queue(self, operation: "Any", argument: object) -> "Any":
        """Not part of `run`, where the comprehension's closure would make every call allocate."""
        # Of two runs of one operation the later counts, unless they edit different parts of the state.
        kept = [old for old in self._waiting if old[0] != operation or isinstance(old[1], dict)]
        self._waiting = kept + [(operation, argument)]

    def _run_oldest(self) -> None:
        operation, argument = self._waiting.pop(0)
        try:
            operation(argument)
        except Exception as error:  # its caller has returned: print it, like any error in a callback
            sys.print_exception(error)


class Device:
    """Something that holds pins until `deinit`, and runs one operation at a time through `_gate`."""

    _undo: "tuple[Callable[[], None], ...]" = ()  # what gives the hardware back. Each is harmless twice.

    def __init__(self, part: str, gate: "Gate | None" = None) -> None:
        self._part = self._name = part
        self._gate = gate or Gate()
        self._closed = False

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
        for undo in self._undo:
            undo()
        self._undo = ()
        for resource in list(_owners):
            if _owners[resource] is self:
                del _owners[resource]

    def _claim(self, resource: str) -> None:
        if resource in _owners:
            user = _owners[resource]._name
            raise ValueError(f"{self._name}: {resource} is in use by {user}; deinit() it or use another pin")
        _owners[resource] = self

    def _claim_pins(self, **pins: object) -> None:
        for what in pins:
            if pins[what] is not None:
                self._claim(f"GP{gpio(self._name, what, pins[what])}")

    def _check_open(self) -> None:
        if self._closed:
            raise ValueError(f"{self._name}: used after deinit(); make a new {self._part}")


class Chip(Device):
    """`_state` is what the user last asked for with success, as integers: first each light's level.

    `_known` says that the chip holds it. Subclasses provide `_write`, and change the state
    only through `_commit`, inside an operation that `_gate` runs.
    """

    _lights: "tuple[Light, ...]" = ()
    _pulse: "Sequencer | None" = None  # drives the flash pin
    _flashes: "tuple[Any, ...]" = ()  # made on first use. If a callback makes a second, the first counts.
    _player: "Any" = None  # plays effects; made on first use

    def __init__(self, part: str, state: "Any", gate: "Gate | None" = None) -> None:
        super().__init__(part, gate)
        self._state = state
        self._known = False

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
        if self._closed:
            self._check_open()
        old = self._state if self._known else self._recover()
        self._known = False  # until the write is through, whatever cuts it short
        self._state = self._write(old, new) or new
        self._known = True

    def _write(self, old: "Any", new: "Any") -> "Any":
        """Take the chip from state `old`, or from any state if that is None, to `new`.

        A chip whose state has a fixed place copies `new` there, and returns that place.
        """
        raise NotImplementedError

    def _recover(self) -> "Any":
        """Get ready to rewrite a chip whose state is unknown. Returns None."""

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
        if self._flashes:
            self._flashes[0]._stop()
        self._let_go()
        self._commit(self._dark())

    def _let_go(self) -> None:
        for light in self._lights:
            light._let_go()

    def _sync(self, _: object = None) -> None:
        self._forget()
        self._commit(self._copy())

    def _forget(self) -> None:
        self._check_open()
        self._known = False

    def _shut_down(self) -> None:
        self._off()
        self.wait()
