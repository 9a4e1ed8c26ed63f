"""The test bench on real MicroPython."""

import os
from pathlib import Path

from .._pico.link import Link
from ..bench import Bench
from ..circuit import Circuit
from ._scripts import ScriptedPico

_Path = str | os.PathLike[str]
_MAKE_A_BOARD = "_board.maker", "_board_file", "_dark"  # `Board()` loads these, and then lets go of them.


class EmulatedBench(Bench):
    """Python code takes as long here as on a Pico. What only the fake Pico can do raises `FakeOnlyError`."""

    pico: ScriptedPico  # type: ignore[assignment]

    def __init__(self, board_path: _Path = "board.json", *, image: _Path | None = None) -> None:
        self._image = Path(image) if image else None
        super().__init__(board_path)

    def run(self, path: _Path, ms: float | None = None) -> None:
        """The firmware is imported before `ms` begins, since that alone takes about half a second."""
        self.pico.end_script()
        names = {"Board", *(chip["part"].partition("-")[0] for chip in self.board_file.chips.values())}
        names |= {"Panel"} if self.board_file.panels else set()
        imports = sorted(names) + [f"_load({module!r})" for module in _MAKE_A_BOARD]
        self.pico.exec("\n".join(f"__import__('aatled').{each}" for each in imports))
        super().run(path, ms)

    def link(self, real_time: bool = False) -> Link:
        self.pico.end_script()
        return super().link(real_time)

    def _power_on(self, circuit: Circuit, files: dict[str, str | bytes]) -> None:
        self.pico = ScriptedPico(circuit, files, self._image, self.board_file.pico)
