"""A board file on the host: judged by the firmware's own checker, and wired up as chip models."""

import os
import sys
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ._parts import facts_of, find_part
from ._parts.facts import signal_of
from .circuit import Circuit

_Specs = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class BoardFile:
    """A checked board file, from `read_board`. `data` is its bytes.

    In the dicts, pins are numbers and parts are spelled as in "AAT3104-2". Notes and null options are left
    out, but a SEL pin that is tied high is None. `address`, `freq` and `baudrate` have their defaults.
    """

    data: bytes = field(repr=False)
    chips: _Specs
    buses: _Specs
    panels: _Specs
    _pin_keys: tuple[str, ...] = field(repr=False)
    pico: str | None = None
    """The board that the file names: "pico", "pico-w", "pico2", "pico2-w" or "other"."""

    def pins(self) -> list[tuple[int, str, str]]:
        """Each GPIO in use, ascending, with the chip or bus that has it and its key in the file."""
        owners = (self.chips | self.buses).items()
        return sorted((gpio, name, key) for name, spec in owners for key, gpio in self._gpios(spec).items())

    def circuit(self) -> Circuit:
        """A new circuit, with a model under each chip's name."""
        circuit = Circuit()
        for name in self.chips:
            self._connect(circuit, name)
        return circuit

    def _gpios(self, spec: dict[str, Any]) -> dict[str, int]:
        return {key: spec[key] for key in self._pin_keys if spec.get(key) is not None}

    def _connect(self, circuit: Circuit, name: str) -> None:
        chip = self.chips[name]
        bus = self.buses[chip["bus"]] if "bus" in chip else {}
        gpios = {signal_of(key): gpio for key, gpio in self._gpios(chip | bus).items()}
        (part, variant), keywords = find_part(chip["part"]), facts_of(chip["part"]).model_keywords
        circuit.connect(name, part.make(variant, **keywords(chip, bus) if keywords else {}), **gpios)


def read_board(path: str | os.PathLike[str]) -> BoardFile:
    """Check a board file, and make its chips once on a fake Pico. Any trouble is a ValueError of one line."""
    from .fake import FakePico  # Slow to import, and most commands do without it.

    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise ValueError(f"{path}: cannot read it: {error.strerror}") from None
    checker = FakePico().import_module("aatled._board_file.rules")
    try:
        spec = checker.parse(data, str(path))
    except ValueError as error:
        raise ValueError(str(error)) from None
    board = BoardFile(data, spec["chips"], spec["buses"], spec["panels"], checker.PINS, spec.get("pico"))

    circuit = Circuit()
    for name, chip in board.chips.items():
        try:
            facts_of(chip["part"])
        except ValueError as error:
            raise ValueError(f"{path}: {name}: {error}") from None
        with suppress(TypeError, ValueError):  # The driver refuses the same value below, and names its key.
            board._connect(circuit, name)
    errors = (
        FakePico(circuit, files={"board.json": data}, pico=board.pico).import_module("aatled").Board().errors
    )
    if errors:
        raise ValueError(f"{path}: {next(iter(errors.values()))}")
    for gpio, name, key in board.pins() if board.pico is None else ():
        if gpio in checker.OWN_PINS:
            problem = f"GP{gpio} is not on a Pico's header, and belongs to a Pico W's radio"
            print(
                f'{path}: warning: {name}.{key}: {problem}; on another board, add "pico": "other"',
                file=sys.stderr,
            )
    return board
