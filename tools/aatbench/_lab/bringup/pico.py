"""The Pico during a bring-up, which may try options that its board file does not have yet."""

import platform
from contextlib import suppress
from typing import Any

from ..._pico.client import Client, UnreachedError, all_off
from ..._pico.install import get_file, put_file
from ..._pico.link import LONG_TIMEOUT_S, ChipError, Link, PicoMemoryError
from ...board import BoardFile
from ...firmware import version
from ..rewrite import Key, with_options

_TRIAL = ".aatled-trial.json"  # This is a real board file, so that a reset also darkens its chips.
_RUNTIME = "[(i.version[:3], i._machine) for i in [__import__('sys').implementation]][0]"


class BringupPico:
    """Each `restart` gives a new `client`. The Pico's own board file is never changed.

    A board can leave too little heap to copy a file, so the Pico is reset before each copy.
    """

    client: Client

    def __init__(self, link: Link, file: BoardFile) -> None:
        self._link, self._file = link, file
        self.simulated = link.bench is not None
        self._tried: dict[Key, Any] = {}  # the options that the trial file on the Pico has
        self._chips: dict[str, Any] = {}
        try:
            theirs = get_file(link, "board.json")
        except PicoMemoryError:
            self._reset()
            theirs = get_file(link, "board.json")
        if theirs != file.data:
            raise ValueError("the Pico does not have this board file: run `aatled flash` with it first")
        self._reset()
        # The driver measures a bus's burst step only if the board file does not give it.
        told = [name for name, bus in file.buses.items() if "burst_step" in bus and "sdo" in bus]
        self.trying: dict[Key, Any] = {Key("buses", name, "burst_step"): None for name in told}

    def versions(self) -> dict[str, str]:
        release, machine = self._link.eval(_RUNTIME)
        return {
            "aatled": version(),
            "MicroPython": ".".join(map(str, release)),
            "Pico": "the fake Pico, with chip models in place of chips" if self.simulated else machine,
            "host": f"Python {platform.python_version()} on {platform.system()}",
        }

    def restart(self) -> None:
        """Make the board anew, with the options that it is `trying`. That also frees the last chip's heap."""
        self._chips = {}
        self._link.soft_reset()
        if self.trying != self._tried:
            self._tried = dict(self.trying)
            put_file(self._link, _TRIAL, with_options(self._file.data, self.trying))
            self._link.soft_reset()
        if self.trying:
            self._link.exec(f"__import__('aatled').Board('/{_TRIAL}')", timeout=LONG_TIMEOUT_S)
        self.client = Client(self._link)
        self._chips = self.client.board.chips

    def leave(self) -> None:
        """Darken every chip, and put the Pico back on its own board file."""
        try:
            self._darken_all()
        finally:
            if self._tried:
                self._link.soft_reset()
                with suppress(OSError):  # Ctrl-C may have come before it was written.
                    self._link.exec(f"__import__('os').remove('/{_TRIAL}')")

    def darken(self, chip: str) -> None:
        if chip in self._chips:
            self._chips[chip].off()

    def _reset(self) -> None:
        """The chips are darkened first, since a reset stops VSYNC before boot.py runs."""
        with suppress(ChipError):  # The checks will report a chip that does not answer.
            self._darken_all()
        self._link.soft_reset()

    def _darken_all(self) -> None:
        with suppress(UnreachedError):  # A chip that has no driver has failed its start-up check.
            all_off(self._link)
