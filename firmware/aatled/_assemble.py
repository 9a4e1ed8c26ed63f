"""Turns assembled words into a program object, whose layout differs between MicroPython releases.

`asm_pio` empties this module's globals while it runs, and for good if Ctrl-C stops it.
So the module holds one function, which needs none.
"""


def assemble(words: "tuple[int, ...]") -> object:
    from rp2 import PIO, asm_pio

    def program() -> None:
        for instruction in words:
            word(instruction)  # type: ignore[name-defined]  # noqa: F821

    return asm_pio(set_init=PIO.OUT_LOW, out_init=PIO.OUT_LOW, out_shiftdir=PIO.SHIFT_RIGHT)(program)
