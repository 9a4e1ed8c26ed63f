"""Assemble the PIO programs into modules of the firmware. `make pio` runs this."""

import re
from pathlib import Path

import adafruit_pioasm

_HERE = Path(__file__).parent
TARGET = _HERE.parent / "firmware" / "aatled" / "_rp2" / "programs.py"
# The self-test's programs have their own module, so that they take no heap until it runs.
MODULES = {"*.pio": TARGET, "selftest/*.pio": TARGET.parent / "optional" / "meter_programs.py"}


def module_text(pattern: str = "*.pio") -> str:
    lines = [
        f"# Each program's clock in Hz, and its words. Generated from pio/{pattern} by `make pio`.",
        "# fmt: off",
    ]
    for path in sorted(_HERE.glob(pattern)):
        source = path.read_text(encoding="utf-8")
        program = adafruit_pioasm.Program(source)
        (hz,) = re.findall(r"^; clock: ([\d_]+) Hz$", source, re.MULTILINE)
        # Only the words reach the firmware, and MicroPython takes a side-set in bare words to be optional.
        options = program.pio_kwargs
        if {"wrap", "wrap_target"} & options.keys() or (
            "sideset_pin_count" in options and not options["sideset_enable"]
        ):
            raise ValueError(f"{path.name}: the firmware would lose a .wrap, or a .side_set without opt")
        words = [f"0x{word:04X}," for word in program.assembled]
        rows = ["    " + " ".join(words[at : at + 8]) for at in range(0, len(words), 8)]
        lines += [f"{path.stem.upper()} = {hz}, (", *rows, ")"]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    for pattern, target in MODULES.items():
        target.write_text(module_text(pattern), encoding="utf-8")
