"""A Pico wired from a board file, for testing your own MicroPython code."""

import os
import re
from pathlib import Path
from typing import Any, Self

from ._parts import PARTS, one_of
from ._pico.link import Link
from ._pico.program import is_code, read_program
from .board import read_board
from .chips import Model, Violation
from .circuit import Circuit, check_level
from .devices import I2CDevice, SerialLine, SPIDevice
from .fake import FakePico
from .firmware import root_files
from .pico import SimulatedPort

_Path = str | os.PathLike[str]

_LONGEST_MS = 60_000


class Bench:
    """The Pico has aatled's `boot.py`, and the board file as `board.json`. Time is virtual.

    A relative path to a module or script starts from the board file's folder.
    """

    pico: FakePico

    def __init__(self, board_path: _Path = "board.json") -> None:
        self.board_file = file = read_board(board_path)
        self._folder = Path(board_path).absolute().parent
        self._power_on(file.circuit(), {"boot.py": root_files()["boot.py"], "board.json": file.data})

    @property
    def board(self) -> Any:
        """The firmware's `Board`: the one that your code has made, or else one that is made now."""
        return self.pico.import_module("aatled._board.link").board()

    def load(self, path: _Path) -> Any:
        """Import a module from the host, and return it. Call its functions as you would on the Pico."""
        return self.pico.import_module(self._install(path).stem)

    def run(self, path: _Path, ms: float | None = None) -> None:
        """Run a script as the Pico runs `main.py`: to its end, or for `ms`.

        One that has not ended by then is paused with its LEDs as they are, and `advance` lets it go on.
        """
        script = self._install(path)
        if ms is not None:
            end_ms = self.now_ms + ms
            if self.pico.run_script(script.read_bytes(), script.name, ms):
                self.advance(max(0, end_ms - self.now_ms))
        elif not self.pico.run_script(script.read_bytes(), script.name, _LONGEST_MS):
            raise TimeoutError(f"{script.name} still runs after {_LONGEST_MS} ms; give a main loop its ms=")

    def advance(self, ms: float) -> None:
        """Let time pass for effects, timers, the chips and a paused script."""
        self.pico.advance(ms)

    def soft_reset(self) -> None:
        """Ctrl-C and Ctrl-D: a script ends, modules and `board` are forgotten, and `boot.py` runs."""
        self.pico.soft_reset()

    def power_cycle(self) -> None:
        """The Pico and its chips lose power. Files stay, and so does what `drive` and `adc` apply.

        As after `soft_reset`, `boot.py` has run and no script has: call `run` again.
        """
        self.pico.power_cycle()

    def drive(self, gpio: int | str, level: int | None) -> None:
        """Hold a pin at 0 or 1 from outside, or with None let go.

        A chip's input can be named, as in "camera.fl_lvl", also if it is not wired to the Pico.
        """
        if isinstance(gpio, str):
            self._drive_input(gpio, level)
        else:
            self.pico.drive(gpio, level)

    def adc(self, gpio: int, volts: float) -> None:
        """Put 0 to 3.3 V on an analog input, GPIO 26 to 29."""
        self.pico.adc(gpio, volts)

    def level(self, gpio: int) -> int:
        """The level on a pin, whoever drives it."""
        return self.pico.level(gpio)

    def type(self, text: str | bytes) -> None:
        """Type on the USB serial port, for the script that runs. It reads the keys as time passes.

        In a string, a newline is the Enter key, which sends CR. Bytes are sent as they are.
        """
        if not isinstance(text, str | bytes):
            raise TypeError(f"type takes a string or bytes, not {text!r}")
        if not self.pico.running:
            raise RuntimeError("no script runs, so the REPL would take the keys: call run(path, ms=) first")
        self.pico.write(re.sub("\r?\n", "\r", text).encode() if isinstance(text, str) else text)

    def uart(self, number: int) -> SerialLine:
        """The far end of `machine.UART(number)`, with `write(data)` and `read()`."""
        if number not in (0, 1):
            raise ValueError(f"a Pico has UART 0 and 1, not {number!r}")
        return self.pico.circuit.uarts[number]

    def attach_i2c(self, device: I2CDevice, address: int, *, sda: int, scl: int) -> None:
        """Put a device of your own on an I²C bus: an object with `write(data)` and `read()`."""
        self.pico.circuit.attach_i2c(device, address, sda=sda, scl=scl)

    def attach_spi(self, device: SPIDevice, *, cs: int, sck: int, mosi: int, miso: int) -> None:
        """Put a device of your own on an SPI bus: an object with `transfer(received)`."""
        self.pico.circuit.attach_spi(device, cs=cs, sck=sck, mosi=mosi, miso=miso)

    def ma(self, light: str) -> float:
        """The current in each LED of a light such as "lcd.main", as the chip's model has it now."""
        chip, _, output = light.partition(".")
        return self.model(chip).ma(output)

    def peak_ma(self, light: str, since_ms: float = 0) -> float:
        """The highest `ma` since that value of `now_ms`, however brief."""
        chip, _, output = light.partition(".")
        return self.model(chip).peak_ma(output, round(since_ms * 1e6))

    def volts(self, regulator: str) -> float:
        """The voltage of a regulator such as "camera.ldo_a", or 0 while it is off."""
        chip, _, output = regulator.partition(".")
        model = self.model(chip)
        if not model.REGULATORS:
            others = one_of(part.name for part in PARTS if part.model.REGULATORS)
            raise ValueError(f"{chip} has no regulators; only an {others} does")
        if output not in model.REGULATORS:
            raise ValueError(f"no regulator {output!r}: this chip has {', '.join(model.REGULATORS)}")
        return model.regulators()[output]

    @property
    def now_ms(self) -> float:
        """The time since the first power-on."""
        return self.pico.now_ns / 1e6

    def model(self, chip: str) -> Model:
        models = self.pico.circuit.models
        if chip not in models:
            raise ValueError(f"the board has no chip {chip!r}, only {', '.join(models)}")
        return models[chip]

    def inject(self, chip: str) -> Any:
        """The faults that a chip can be given, as in `bench.inject("strip").open(2)`."""
        return self.model(chip).inject

    def broken_rules(self) -> list[str]:
        """A line for each datasheet rule that has been broken so far, the earliest first."""
        violations = sorted(self.pico.circuit.violations, key=lambda each: each[1].t_ns)
        return [_describe(chip, broken) for chip, broken in violations]

    def write_vcd(self, path: _Path) -> None:
        """Save every wire from power-on until now, for PulseView, GTKWave or `aatled check`."""
        from .vcd import write_vcd  # Most tests never need numpy.

        write_vcd(self.pico.circuit, path, self.pico.now_ns)

    def link(self, real_time: bool = False) -> Link:
        """The Pico's clock stands still between calls, unless `real_time` has it follow the host's."""
        self.pico.read()  # A port that is opened has nothing of what came before.
        return Link(SimulatedPort(self.pico, real_time), self)

    def close(self) -> None:
        self.pico.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc: object) -> None:
        self.close()

    def _power_on(self, circuit: Circuit, files: dict[str, str | bytes]) -> None:
        self.pico = FakePico(circuit, files=files, pico=self.board_file.pico)

    def _drive_input(self, name: str, level: int | None) -> None:
        chip, _, signal = name.partition(".")
        model, circuit = self.model(chip), self.pico.circuit
        if signal not in model.INPUTS:
            others = f"only {', '.join(model.INPUTS)}" if model.INPUTS else "so give a GPIO's number"
            raise ValueError(f"{chip} has no input {signal!r} to drive by name, {others}")
        if (gpio := circuit.gpio_of(model, signal)) is not None:
            self.pico.drive(gpio, level)
            return
        check_level(level)
        model.driven(self.pico.now_ns, signal, level is not None)
        model.pin(self.pico.now_ns, signal, model.INPUTS[signal] if level is None else int(level))

    def _install(self, path: _Path) -> Path:
        """Put the program around `path` on the Pico. Data files that are there already stay as they are."""
        file = self._folder / path
        if file.suffix != ".py" or not file.is_file():
            raise FileNotFoundError(f"{file} is not a Python file")
        files, held = read_program(file.parent, file.name).files, self.pico.files
        new = {name: data for name, data in files.items() if is_code(name) or name not in held}
        held.update(new | {file.name: file.read_bytes()})
        return file


def _describe(chip: str, broken: Violation) -> str:
    line = f"{chip}: {broken.rule} at {broken.t_ns / 1e6:.3f} ms"
    if broken.detail:
        line += f" ({broken.detail})"
    if broken.measured is not None and broken.limit is not None:
        unit = f" {broken.unit}".rstrip()
        line += f": {broken.measured:g}{unit}, and the limit is {broken.limit:g}{unit}"
    return line
