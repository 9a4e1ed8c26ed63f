"""Writes the wires of a fake or emulated Pico as a value change dump."""

import os
import re
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from ..circuit import Circuit
from ._waves import in_ticks
from ._waves import waves as waves

_TICKS = {1: ("1 ns", "1 GHz"), 10: ("10 ns", "100 MHz"), 100: ("100 ns", "10 MHz"), 1000: ("1 us", "1 MHz")}
_MOST_TICKS = 10**8  # sigrok makes a sample of every tick.
_TICKS_A_PULSE = 4
_BLOCK = 1 << 16


def write_vcd(circuit: Circuit, path: str | os.PathLike[str], end_ns: int = 0) -> None:
    """Save every wire from power-on until `end_ns`, or until the circuit's present if that is later."""
    end_ns = max(end_ns, circuit._now_ns)
    drawn = {gpio: wave for gpio, wave in waves(circuit, end_ns).items() if not _is_input(circuit, gpio)}
    if not drawn:
        raise ValueError("nothing to write: no chip is connected and no pin has moved")
    tick_ns = _tick_ns(list(drawn.values()), end_ns)
    changes = [in_ticks(wave, tick_ns) for wave in drawn.values()]
    codes = [chr(ord("A") + n) for n in range(len(drawn))]
    lines = [f"{level}{code}\n" for code in codes for level in (0, 1)]
    ticks = np.concatenate([wave[:, 0] for wave in changes])
    picks = np.concatenate([wave[:, 1].astype(np.int16) + 2 * n for n, wave in enumerate(changes)])
    order = np.argsort(ticks, kind="stable")

    timescale, rate = _TICKS[tick_ns]
    with open(path, "w", encoding="ascii", newline="\n") as file:
        file.write("$version aatled $end\n")
        file.write(f"$comment Acquisition with {len(codes)}/{len(codes)} channels at {rate} $end\n")
        file.write(f"$timescale {timescale} $end\n$scope module pico $end\n")
        for code, name in zip(codes, _names(circuit, list(drawn)), strict=True):
            file.write(f"$var wire 1 {code} {name} $end\n")
        file.write("$upscope $end\n$enddefinitions $end\n")
        now = -1
        for block in np.split(order, range(_BLOCK, len(order), _BLOCK)):
            for tick, pick in zip(ticks[block].tolist(), picks[block].tolist(), strict=True):
                file.write(lines[pick] if tick == now else f"#{tick}\n{lines[pick]}")
                now = tick
        file.write(f"#{max(now + 1, end_ns // tick_ns)}\n")


def _is_input(circuit: Circuit, gpio: int) -> bool:
    """Whether a GPIO is FAULT or an outside clock, whose levels the circuit does not record."""
    signals = {signal for _, signal in circuit._nets.get(gpio, ())}
    driven = circuit.edges.get(gpio) or circuit._clocks.get(gpio)
    return "fault" in signals or (not driven and bool(signals & {"vsync", "gsclk"}))


def _tick_ns(changes: list[NDArray[np.int64]], end_ns: int) -> int:
    """The timescale: 10 ns, or coarser for a long run, but never too coarse for the shortest pulse."""
    shortest_ns = min(np.diff(wave[1:, 0]).min(initial=10**9) for wave in changes)
    allowed = [tick for tick in _TICKS if tick == 1 or tick * _TICKS_A_PULSE <= shortest_ns]
    return next((tick for tick in allowed[1:] if end_ns <= tick * _MOST_TICKS), allowed[-1])


def _names(circuit: Circuit, gpios: list[int]) -> list[str]:
    """Each GPIO's name: its signal's, with the chip's name in front where several wires share that."""
    chips = {model: re.sub(r"\W", "_", name, flags=re.A) for name, model in circuit.models.items()}
    ends = {gpio: circuit._nets[gpio][0] for gpio in gpios if circuit._nets.get(gpio)}
    uses = Counter(signal for _, signal in ends.values())
    names: list[str] = []
    for gpio in gpios:
        name = f"gp{gpio}"
        if gpio in ends:
            model, signal = ends[gpio]
            wanted = signal if uses[signal] == 1 else f"{chips.get(model, name)}_{signal}"
            name = f"{name}_{signal}" if wanted in names else wanted
        names.append(name)
    return names
