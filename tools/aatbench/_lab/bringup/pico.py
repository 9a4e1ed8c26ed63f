"""The Pico during a bring-up, which may try options that its board file does not have yet."""

import platform
from contextlib import suppress
from typing import Any

from ..._link import LONG_TIMEOUT_S, ChipError, Link, SimLink
from ..._link.install import get_file, put_file
from ...board import BoardFile
from ...firmware import version
from ..rewrite import Key, with_options
from ..rig import Rig

_TRIAL = ".aatled-trial.json"  # As a board file of its own, it joins the plan that darkens a reset.
_RUNTIME = "[(i.version[:3], i._machine) for i in [__import__('sys').implementation]][0]"


class TrialPico:
    """Each `restart` gives a new `rig`. The Pico's own board file is never changed."""

    def __init__(self, link: Link, file: BoardFile) -> None:
        self._link, self._file = link, file
        self.simulated = isinstance(link, SimLink)
        self._on_trial = False
        if get_file(link, "board.json") != file.data:
            raise ValueError("the Pico does not have this board file: run `aatled flash` with it first")
        with suppress(ChipError):  # A chip in trouble is what a bring-up is for.
            self._darken_all()
        self.rig = Rig(link)
        # The driver measures the burst step only if it is not told.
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
        if self.trying:
            self._on_trial = True
            put_file(self._link, _TRIAL, with_options(self._file.data, self.trying))
        self._link.soft_reset()
        if self.trying:
            self._link.exec(f"__import__('aatled').Board({'/' + _TRIAL!r})", timeout=LONG_TIMEOUT_S)
        self.rig = Rig(self._link)

    def leave(self) -> None:
        """Dark, and back on its own board file."""
        try:
            self._darken_all()
        finally:
            if self._on_trial:
                put_file(self._link, _TRIAL, None)
                self._link.soft_reset()

    def sleep(self, seconds: float) -> None:
        self._link.sleep(seconds)

    def model(self, chip: str) -> Any:
        """What stands in for the chip on the fake Pico, or else None."""
        return self._link.bench.model(chip) if isinstance(self._link, SimLink) else None

    def darken(self, chip: str) -> None:
        if made := self.rig.board.chips.get(chip):
            made.off()

    def _darken_all(self) -> None:
        self._link.call("_board.link", "off", timeout=LONG_TIMEOUT_S)
