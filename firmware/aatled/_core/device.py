"""What a chip and a bus share: a name, a queue of operations (`Gate`), and pins held until `deinit`."""

import sys

import micropython
from micropython import const

from .._rp2 import guard
from .check import gpio

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
    from typing import Any, Self

owners: "dict[str, Owner]" = {}  # the owner of each claimed pin and address
unmade: "list[dict[int, str]]" = []  # for each Board, the GPIOs of the parts that it could not make
# The functions that pause and resume each timer which belongs to no one device. A timer would end a sleep.
shared_timers: "list[tuple[Callable[[], None], Callable[[], None]]]" = []


class Gate:
    """Runs one operation at a time on a chip, or on the chips of one bus.

    A callback cannot wait for the code that it interrupted, so its operation is queued,
    and runs as soon as that code is done.
    """

    def __init__(self) -> None:
        self.busy = False
        # The queue holds operations, in a tuple with their argument if they have one, and then None in each
        # free place.
        self._queued: list[Any] = [None]
        self._reserved = 0

    def reserve(self, places: int) -> None:
        """Keep that many more places free, for operations that darken and so must not need the heap."""
        self._reserved += places
        while self._queued.count(None) <= self._reserved:
            self._queued.append(None)

    def has_queue(self) -> bool:
        return self._queued[0] is not None

    @micropython.native
    def run(self, operation: "Callable[[Any], Any] | None", argument: object = None) -> "Any":
        if self.busy:
            return self._queue(operation, argument)
        queued = self._queued
        try:
            self.busy = True
            while queued[0]:
                self._run_oldest()
            result = operation and operation(argument)
            self.busy = False  # also here, since Ctrl-C can land on the first line of `finally`
        finally:
            self.busy = False
            if queued[0]:
                self.run(None)
        return result

    def insist(self, operation: "Callable[[Any], Any]") -> None:
        """Run an operation that darkens, and run it again if Ctrl-C cuts it short."""
        try:
            self.run(operation)
        except KeyboardInterrupt:
            self.run(operation)
            raise

    def _queue(self, operation: "Any", argument: object) -> "Any":
        """Queue an operation, in place of any earlier call of it that is still queued.

        An operation that darkens has no argument, so it needs no tuple from the heap.
        """
        queued, new = self._queued, operation if argument is None else (operation, argument)
        for call in queued:
            if call and operation == (call[0] if isinstance(call, tuple) else call):
                self._take(queued.index(call))
                break
        queued[queued.index(None)] = new
        try:
            self.reserve(0)
        except MemoryError:  # the queue cannot grow, but the operation is in it already
            pass

    def _run_oldest(self) -> None:
        call = self._take(0)
        try:
            call[0](call[1]) if isinstance(call, tuple) else call(None)
        except Exception as error:  # its caller has returned: print it, like any error in a callback
            sys.print_exception(error)

    def _take(self, place: int) -> "Any":
        """Remove a queued call. The list keeps its length, so MicroPython does not reallocate it."""
        call = self._queued.pop(place)
        self._queued.append(None)
        return call


class ChipError(OSError):
    """Trouble with the hardware. The message names the chip and what to check."""

    absent = False  # nothing answers at the chip's address


def no_answer(text: str) -> ChipError:
    error = ChipError(text)
    error.absent = True
    return error


def each(things: "Iterable[Any]", verb: "Callable[[Any], object]") -> None:
    """Call `verb` on every thing, whatever fails. Then raise a Ctrl-C that came, or else the first error."""
    failure = None
    for thing in things:
        try:
            verb(thing)
        except Exception as error:
            failure = failure or error
        except KeyboardInterrupt as interrupt:
            failure = interrupt  # type: ignore[assignment]
    if failure:
        raise failure


def discard(items: "list[Any]", item: object) -> None:
    """Remove the item if it is there, also with the heap locked."""
    try:
        if item in items:
            items.remove(item)
    except MemoryError:  # the item has gone, and MicroPython failed only to shrink the list
        pass


def pin_claim(gpio: int) -> str:
    return f"GP{gpio}"


def address_claim(address: int, i2c: object) -> str:
    return f"address 0x{address:02X} of I2C({i2c})"


class Owner:
    """The inner half of a chip or a bus. It owns the pins, addresses and state machines that it claims."""

    def __init__(self, part: str, gate: "Gate | None" = None) -> None:
        self.part = self.name = part
        self.gate = gate or Gate()
        self.closed = False
        self.undo: tuple[Any, ...] = ()  # calls that give the hardware back. Each is harmless twice.
        self.flash: Any = None  # a Pulser
        # These GPIOs of the device carry no commands, so a flash may use them as its trigger.
        self.may_trigger: tuple[int, ...] = ()
        self._claims: tuple[str, ...] = ()
        self._places = 0
        # A callback that darkens must find room in the gate's queue. It may call this device's `off` and
        # `deinit`, and a third operation: a flash's or a panel's `off`, or a bus's `standby`.
        self.reserve(3)
        self._bound_off, self._bound_deinit = self.go_dark, self._deinit  # once, since binding allocates

    def __str__(self) -> str:
        return self.name

    def reserve(self, places: int) -> None:
        """Keep places in the gate's queue until `release`."""
        self.gate.reserve(places)
        self._places += places

    def off(self) -> None:
        self.gate.insist(self._bound_off)

    def deinit(self) -> None:
        self.gate.insist(self._bound_deinit)

    def ask(self, operation: "Callable[[Any], Any]", argument: object = None) -> "Any":
        """Run an operation and return its result. It cannot be queued, so raise if the gate is busy."""
        self.check_open()
        if self.gate.busy:
            raise ChipError(f"{self}: busy with the call that this callback interrupted; try again")
        return self.gate.run(operation, argument)

    def check_open(self) -> None:
        if self.closed:
            raise ValueError(f"{self}: used after deinit(); make a new {self.part}")

    def open(self, start: "Callable[[], None]") -> None:
        """Run the part of a constructor that takes resources, and give them back if it fails."""
        try:
            start()
        except BaseException:
            self.release()
            raise

    def claim(self, resource: str) -> None:
        if resource in owners:
            user = owners[resource]
            raise ValueError(f"{self}: {resource} is in use by {user}; deinit() it or use another pin")
        for user in owners.values():
            if user.flash and user.flash.source == resource:
                raise ValueError(f"{self}: {resource} triggers {user.flash}; off() that or use another pin")
        self._claims += (resource,)
        owners[resource] = self

    def claim_pins(self, **pins: object) -> None:
        for what in pins:
            if pins[what] is not None:
                self.claim(pin_claim(gpio(self, what, pins[what])))

    def lower_at_reset(self, gpio: int) -> None:
        """Have boot.py lower this pin after a reset, which darkens the chip even without a board file."""
        self.undo += (lambda: guard.note(gpio, False),)
        guard.note(gpio, True)

    def go_dark(self, _: object = None) -> None:
        """Darken every LED. This allocates nothing, and raises only after it has tried every output."""
        raise NotImplementedError

    def shut_down(self) -> None:
        """Go dark, and return once the pins may be given back."""
        self.go_dark()

    def release(self) -> None:
        self.closed = True
        self.reserve(-self._places)
        for undo in self.undo:
            undo()
        self.undo = ()
        for resource in self._claims:
            if owners.get(resource) is self:
                del owners[resource]

    def _deinit(self, _: object) -> None:
        try:
            if not self.closed:
                self.shut_down()
        except Exception:  # a chip that no longer answers must not keep its pins for ever
            self.release()
            raise
        self.release()


class Device:
    """A chip or a bus, as users have it."""

    _driver: "Any"

    def deinit(self) -> None:
        """Darken the LEDs and give back pins and state machines. Harmless twice."""
        self._driver.deinit()

    def __enter__(self) -> "Self":
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        self.deinit()


def inner(device: "Any") -> "Any":
    """The inner half of a chip, bus or panel. Higher layers reach it only through this function."""
    return device._driver


def kind_of(part: object) -> str:
    """One of "light", "regulator", "flash", "chip", "panel" and "bus"."""
    return getattr(part, "_kind", "bus")
