"""The base of every chip's driver: it keeps the state that the user wants, and writes changes to the chip."""

import micropython
from micropython import const
from utime import ticks_ms

from . import feature
from .device import Gate, Owner

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

    from .._viper import ptr8

# After this long, the next commit rewrites the whole chip. The manual promises 250 ms: 50 are for that write.
TRUST_MS = const(200)
_TICKS_MASK = const(0x3FFFFFFF)


@micropython.viper
def _copy(to: ptr8, source: ptr8, size: int) -> int:  # viper takes no `None` here
    """Copy `size` bytes. Unlike a slice, this allocates nothing."""
    while size:  # viper has registers for three locals, so a fourth would make the loop slow
        size -= 1
        to[size] = source[size]
    return size


class Driver(Owner):
    """The inner half of a chip.

    `state` is an array of what the user last asked for with success, starting with each output's level.
    `known` says that the chip holds it. To change it, an operation inside the gate takes a draft from `edit`,
    alters that, and calls `commit`. A family provides `write`.

    A chip can lose its own supply unnoticed. So TRUST_MS after it was last written in full, or
    after a sleep, the driver becomes `stale`, and the next commit writes all of the state again.
    """

    def __init__(self, part: str, state: "Any", draft: "Any", gate: "Gate | None" = None) -> None:
        super().__init__(part, gate)
        self.state, self.draft = state, draft
        self._size = len(bytes(draft))
        self.known = self.stale = False
        self._written = 0  # the ticks_ms at which the last whole write began
        self.outputs: tuple[Any, ...] = ()
        self.player: Any = None  # made for the first effect

    def edit(self) -> "Any":
        if self.closed:
            self.check_open()
        _copy(self.draft, self.state, self._size)
        return self.draft

    def expired(self) -> bool:
        """Bring `stale` up to date, and return it. A fast path must commit instead if this is True."""
        # The age is unsigned, since `ticks_diff` turns negative after six days.
        if (ticks_ms() - self._written) & _TICKS_MASK >= TRUST_MS:
            self.stale = True
        return self.stale

    def refresh(self, dark: bool = False) -> None:
        """Rewrite a stale chip, for a call that has nothing else to commit."""
        if self.known and self.expired():
            self.edit()
            self.commit(dark)

    def commit(self, dark: bool = False) -> None:
        """Write the draft. A bus that other code has disturbed may raise, but with `dark` is taken back."""
        stale = self.expired()
        if dark:
            self.reclaim_bus()
        else:
            self.check_bus()
        old = self.state if self.known else None
        self.known = False  # until the write is through, whatever cuts it short
        if stale or old is None:
            self._written = ticks_ms()
        self.write(old, self.draft)
        _copy(self.state, self.draft, self._size)
        self.stale = False
        self.known = True

    def commit_dark(self) -> None:
        """Commit a draft that only darkens. A family adds what it can still do when the write fails."""
        self.commit(dark=True)

    def adopt(self) -> None:
        """Make the draft the wanted state, without writing it to the chip."""
        _copy(self.state, self.draft, self._size)

    def change(self, changes: "dict[int, int]", dark: bool = False) -> None:
        """Commit new values for some slots of the state."""
        draft = self.edit()
        for slot in changes:
            draft[slot] = changes[slot]
        return self.commit_dark() if dark else self.commit()

    def go_dark(self, _: object = None) -> None:
        self.check_open()
        if self.flash:
            self.flash.end()
        self.end_effects()
        self.darken(self.edit())
        self.commit_dark()

    def shut_down(self) -> None:
        self.go_dark()
        self.finish_sending()

    def sync(self, _: object = None) -> None:
        self.forget()
        if self.flash:
            self.flash.repair()
        self.edit()
        self.commit()

    def forget(self) -> None:
        """Mark the chip's state as unknown, so that the next commit rewrites all of it."""
        self.check_open()
        self.known = False

    def end_effects(self) -> None:
        for output in self.outputs:
            output.end_effect()

    def status(self, outputs: "Iterable[Any]") -> "dict[str, Any]":
        return feature("_features.status").of_chip(self, outputs)

    # What a family provides.

    def write(self, old: "Any", new: "Any") -> None:
        """Take the chip from state `old`, or from any state if that is None, to `new`. Allocates nothing.

        While `stale`, the chip is probably in state `old` but may be in any. Then write all of it, in a way
        that does not show if it was in `old`.
        """
        raise NotImplementedError

    def check_bus(self) -> None:
        """Raise if the draft cannot be sent, before anything has changed."""

    def reclaim_bus(self) -> None:
        """Make the bus fit to use, whatever other code has done to it."""

    def darken(self, draft: "Any") -> None:
        """Switch off every LED in the draft."""
        for output in self.outputs:
            draft[output.slot] = 0

    def wait(self) -> None:
        """Return once the chip has taken all that was sent, and raise if it never will."""
        self.check_open()

    def finish_sending(self) -> None:
        """Let the writes that are queued in hardware go out, if they can. This raises nothing."""

    def inspect(self, report: "dict[str, Any]") -> "str | None":
        """Add the family's entries to a status. Returns the trouble that darkens the whole chip, if any."""
        raise NotImplementedError
