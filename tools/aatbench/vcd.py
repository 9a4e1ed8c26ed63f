"""The levels on the wires of a fake or emulated Pico, and a value change dump of them."""

import os
import re
from array import array
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from .chips.model import I2CTiming, SPIFormat
from .circuit import Circuit, I2CEvent

Wave = NDArray[np.float64]
"""Rows of (t_ns, level). Of several rows with one time, the last counts."""
_Points = list[tuple[float, int]]

_TICKS = {1: ("1 ns", "1 GHz"), 10: ("10 ns", "100 MHz"), 100: ("100 ns", "10 MHz"), 1000: ("1 us", "1 MHz")}
_MOST_TICKS = 10**8  # sigrok makes a sample of every tick.
_TICKS_A_PULSE = 4
_BLOCK = 1 << 16


def write_vcd(circuit: Circuit, path: str | os.PathLike[str], end_ns: int = 0) -> None:
    """Save every wire from power-on until `end_ns`, or until the circuit's present if that is later."""
    end_ns = max(end_ns, circuit.now_ns)
    drawn = {gpio: wave for gpio, wave in waves(circuit, end_ns).items() if not _is_input(circuit, gpio)}
    if not drawn:
        raise ValueError("nothing to write: no chip is connected and no pin has moved")
    tick_ns = _tick_ns(list(drawn.values()), end_ns)
    changes = [_in_ticks(wave, tick_ns) for wave in drawn.values()]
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
    signals = {signal for _, signal in circuit.nets.get(gpio, ())}
    driven = circuit.edges.get(gpio) or circuit.fast_clocks.get(gpio)
    return "fault" in signals or (not driven and bool(signals & {"vsync", "gsclk"}))


def _tick_ns(changes: list[NDArray[np.int64]], end_ns: int) -> int:
    """The timescale: 10 ns, or coarser for a long run, but never too coarse for the shortest pulse."""
    shortest_ns = min(np.diff(wave[1:, 0]).min(initial=10**9) for wave in changes)
    allowed = [tick for tick in _TICKS if tick == 1 or tick * _TICKS_A_PULSE <= shortest_ns]
    return next((tick for tick in allowed[1:] if end_ns <= tick * _MOST_TICKS), allowed[-1])


def _names(circuit: Circuit, gpios: list[int]) -> list[str]:
    """Each GPIO's name: its signal's, with the chip's name in front where several wires share that."""
    chips = {model: re.sub(r"\W", "_", name, flags=re.A) for name, model in circuit.models.items()}
    ends = {gpio: circuit.nets[gpio][0] for gpio in gpios if circuit.nets.get(gpio)}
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


def waves(circuit: Circuit, end_ns: int) -> dict[int, NDArray[np.int64]]:
    """For each GPIO that is wired to a chip or has moved, rows of (t_ns, level): at 0, and at each change."""
    parts: dict[int, list[Wave]] = defaultdict(list)
    for gpio in sorted({*circuit.nets, *circuit.edges, *circuit.fast_clocks}):
        signals = {signal for _, signal in circuit.nets.get(gpio, ())}
        edges, clocks = circuit.edges.get(gpio, []), circuit.fast_clocks.get(gpio, [])
        if signals or edges or clocks:
            pulled_up = bool(signals & {"sda", "scl"})
            parts[gpio] = [np.array([(0, pulled_up), *edges], float)]
            parts[gpio] += _square_waves(clocks, parts[gpio][0], end_ns)
    for (mosi, miso, form), frames in circuit.spi_frames.items():
        if clocks_of_bus := _beside(circuit, mosi, "sdi", "sclk"):
            sclk, sdi, sdo = _spi(frames, form)
            for wire, wave in [(mosi, sdi), (miso, sdo), *((each, sclk) for each in clocks_of_bus)]:
                if wire in parts:
                    parts[wire].append(wave)
    merged = {gpio: _in_order(np.concatenate(each)) for gpio, each in parts.items()}
    for gpio, events in circuit.i2c_events.items():
        for clock in _beside(circuit, gpio, "sda", "scl"):
            scl, sda = _i2c(events, circuit.edges.get(clock, []))
            merged[clock], merged[gpio] = _low_wins(merged[clock], scl), _low_wins(merged[gpio], sda)
    return {gpio: _in_ticks(wave, 1) for gpio, wave in merged.items()}


def _in_ticks(wave: Wave | NDArray[np.int64], tick_ns: int) -> NDArray[np.int64]:
    """Rows of (tick, level): the level at 0, and each change."""
    rows = np.floor(wave / (tick_ns, 1) + 0.5).astype(np.int64)
    rows = rows[np.append(rows[1:, 0] != rows[:-1, 0], True)]
    return np.asarray(rows[np.append(True, rows[1:, 1] != rows[:-1, 1])])


def _in_order(wave: Wave) -> Wave:
    return wave[np.argsort(wave[:, 0], kind="stable")]


def _level(wave: Wave, times_ns: NDArray[np.float64] | float) -> NDArray[np.float64]:
    return np.asarray(wave[np.searchsorted(wave[:, 0], times_ns, "right") - 1, 1])


def _low_wins(one: Wave, other: Wave) -> Wave:
    times_ns = np.union1d(one[:, 0], other[:, 0])
    return np.column_stack((times_ns, _level(one, times_ns) * _level(other, times_ns)))


def _beside(circuit: Circuit, gpio: int, signal: str, other: str) -> list[int]:
    """The GPIOs that carry `other` to the chips which have `signal` on `gpio`."""
    models = [model for model, name in circuit.nets.get(gpio, ()) if name == signal]
    return [each for each, net in circuit.nets.items() if any((model, other) in net for model in models)]


def _square_waves(clocks: list[tuple[int, float]], pin: Wave, end_ns: int) -> Iterator[Wave]:
    for (start_ns, hz), (stop_ns, _) in pairwise([*clocks, (end_ns, 0)]):
        if hz:
            times_ns = np.arange(start_ns, stop_ns, 5e8 / hz)
            yield np.column_stack((times_ns, ~np.arange(len(times_ns)) & 1))
            if stop_ns < end_ns:
                yield np.column_stack(([stop_ns], [_level(pin, stop_ns)]))


def _spi(frames: "array[int]", form: SPIFormat) -> tuple[Wave, Wave, Wave]:
    """Draws SCLK, SDI and SDO. Each frame's recorded time is the end of its last bit."""
    ends_ns, words, answers = np.array(frames).reshape(-1, 3).T
    bit_ns, places = 1e9 / form.hz, np.arange(form.bits)[::-1]
    starts_ns = np.maximum(ends_ns[:, None] - (places + 1) * bit_ns, 0).ravel()
    leading_ns = starts_ns + (0 if form.phase else bit_ns / 2)
    times_ns = np.column_stack((leading_ns, leading_ns + bit_ns / 2)).ravel()
    sclk = np.column_stack((times_ns, ~np.arange(len(times_ns)) & 1 ^ form.polarity))
    sdi, sdo = (
        np.column_stack((starts_ns, (each[:, None] >> places & 1).ravel())) for each in (words, answers)
    )
    return sclk, sdi, sdo


def _i2c(events: list[tuple[int, I2CEvent]], scl_edges: list[tuple[int, int]]) -> tuple[Wave, Wave]:
    """Draws SCL and SDA. A byte's ACK ends at its recorded time, or later if the start needs room."""
    scl: _Points = [(0, 1)]
    sda: _Points = [(0, 1)]
    timing = I2CTiming(0, 0, 0, 0)
    now_ns, busy, bit_banged = 0.0, False, False

    def clock_in(level: int) -> float:
        """Draws one bit from a fall of SCL to its next rise, and returns the time of that rise."""
        sda.append((now_ns + min(timing.sda_hold_ns, timing.low_ns), level))
        scl.append((now_ns + timing.low_ns, 1))
        return now_ns + timing.low_ns

    for (t_ns, event), (next_ns, following) in pairwise([*events, (-1, None)]):
        if isinstance(event, I2CTiming):
            timing = event
            # A start with the same time as its address was bit-banged: only its ACKs need drawing.
            bit_banged = next_ns == t_ns and isinstance(following, tuple) and t_ns > 0
            if busy:
                now_ns = clock_in(1) + timing.low_ns
            busy = not bit_banged
            if busy:
                now_ns = max(now_ns, t_ns, timing.low_ns)
                sda.append((now_ns, 0))
                now_ns += timing.high_ns
                scl.append((now_ns, 0))
        elif bit_banged:
            if event and event[1]:
                after = bisect_right(scl_edges, (t_ns, 1))
                sda += [(t_ns, 0), *((end_ns, 1) for end_ns, _ in scl_edges[after + 1 : after + 2])]
        elif event:
            byte, acked = event
            now_ns = max(now_ns, t_ns - 9 * (timing.low_ns + timing.high_ns))
            for place in range(8, -1, -1):
                now_ns = clock_in((byte << 1 | (not acked)) >> place & 1) + timing.high_ns
                scl.append((now_ns, 0))
        elif busy:
            now_ns, busy = clock_in(0) + timing.high_ns, False
            sda.append((now_ns, 1))
            now_ns += timing.low_ns  # the bus-free time
    return _in_order(np.array(scl, float)), _in_order(np.array(sda, float))
