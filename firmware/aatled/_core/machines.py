"""A device's PIO state machines, for single wires and flashes. The errors name the device."""

from umachine import Pin

from .._rp2 import MACHINES
from .._rp2.pio import OVERWRITTEN, TAKEN, Sequencer
from .check import whole
from .device import ChipError, Owner


def claim_sequencer(
    owner: Owner, pin: Pin, code: "tuple[int, tuple[int, ...]]", wanted: "int | None"
) -> Sequencer:
    """Take state machine `wanted`, or else the highest free one: other code tends to take 0 unasked."""
    sequencer = Sequencer(pin, code)
    owner.undo += (sequencer.release,)
    if wanted is not None:
        whole(owner, "the state machine", wanted, 0, MACHINES - 1)
        if not sequencer.take(wanted):
            raise ValueError(f"{owner}: state machine {wanted} is in use, or its PIO block is full")
    elif not any(sequencer.take(number) for number in range(MACHINES - 1, -1, -1)):
        raise ChipError(f"{owner}: no state machine left of the {MACHINES} has room; deinit() another chip")
    return sequencer


def restart(owner: Owner, sequencer: Sequencer) -> None:
    if not sequencer.start():
        raise ChipError(f"{owner}: other code overwrote its PIO program, and left no room to load it again")


def meddling(owner: Owner, sequencer: Sequencer, found: int, pin: str) -> "str | None":
    """What other code has done to a state machine, in words. `found` is what `inspect` returned."""
    machine = sequencer.number
    if found == TAKEN:
        return f"{owner}: other code stopped state machine {machine} or took the {pin} pin; call sync()"
    if found == OVERWRITTEN:
        return f"{owner}: other code overwrote the PIO program of state machine {machine}; call sync()"
    return None
