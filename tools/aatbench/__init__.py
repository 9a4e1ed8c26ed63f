"""Host tools for aatled: `connect()` to a board, chip models, and a fake and an emulated Pico."""

import os
from typing import TYPE_CHECKING

from ._pico.errors import ChipError

if TYPE_CHECKING:
    from ._pico.remote import RemoteBoard
    from .bench import Bench

__all__ = ["ChipError", "connect"]


def connect(port: str | None = None, *, sim: "str | os.PathLike[str] | Bench | None" = None) -> "RemoteBoard":
    """The board on a Pico, as it is now: nothing is reset, and closing leaves the LEDs as they are.

    `port` is anything that `mpremote connect` takes; by default it is AATLED_PORT, or the one Pico is found.
    `sim` is a board file, for a fake Pico that keeps up with the host's clock, or a `Bench`, whose time is
    yours to advance.
    """
    from ._pico.remote import remote_board

    if sim is None:
        from ._pico.serial import open_port

        link = open_port(port)
    elif port is not None:
        raise ValueError("give a port or sim=, not both")
    else:
        from .bench import Bench

        if not isinstance(sim, str | os.PathLike | Bench):
            raise TypeError(f"sim must be the path of a board file or a Bench, not {sim!r}")
        link = sim.link() if isinstance(sim, Bench) else Bench(sim).link(real_time=True)
    try:
        return remote_board(link)
    except BaseException:
        link.close()
        raise
