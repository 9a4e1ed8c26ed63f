"""The levels on a circuit's wires, with the buses and fast clocks drawn edge by edge."""

from array import array
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ..chips.model import I2CTiming, SPIFormat
from ..circuit import Circuit, I2CEvent

Wave = NDArray[np.float64]
"""Rows of (t_ns, level). Of several rows with one time, the last counts."""
_Points = list[tuple[float, int]]


def waves(circuit: Circuit, end_ns: int) -> dict[int, NDArray[np.int64]]:
    """For each GPIO that is wired to a chip or has moved, rows of (t_ns, level): at 0, and at each change."""
    parts: dict[int, list[Wave]] = defaultdict(list)
    for gpio in sorted({*circuit._nets, *circuit.edges, *circuit._clocks}):
        signals = {signal for _, signal in circuit._nets.get(gpio, ())}
        edges, clocks = circuit.edges.get(gpio, []), circuit._clocks.get(gpio, [])
        if signals or edges or clocks:
            pulled_up = bool(signals & {"sda", "scl"})
            parts[gpio] = [_wave([(0, pulled_up), *edges])]
            parts[gpio] += _square_waves(clocks, parts[gpio][0], end_ns)
    for (mosi, miso, form), frames in circuit._spi.items():
        if clocks_of_bus := _beside(circuit, mosi, "sdi", "sclk"):
            sclk, sdi, sdo = _spi(frames, form)
            for wire, wave in [(mosi, sdi), (miso, sdo), *((each, sclk) for each in clocks_of_bus)]:
                if wire in parts:
                    parts[wire].append(wave)
    merged = {gpio: _in_order(np.concatenate(each)) for gpio, each in parts.items()}
    for gpio, events in circuit._i2c.items():
        for clock in _beside(circuit, gpio, "sda", "scl"):
            scl, sda = _i2c(events, circuit.edges.get(clock, []))
            merged[clock], merged[gpio] = _low_wins(merged[clock], scl), _low_wins(merged[gpio], sda)
    return {gpio: in_ticks(wave, 1) for gpio, wave in merged.items()}


def in_ticks(wave: Wave | NDArray[np.int64], tick_ns: int) -> NDArray[np.int64]:
    """Rows of (tick, level): the level at 0, and each change."""
    rows = np.floor(wave / (tick_ns, 1) + 0.5).astype(np.int64)
    rows = rows[np.append(rows[1:, 0] != rows[:-1, 0], True)]
    return np.asarray(rows[np.append(True, rows[1:, 1] != rows[:-1, 1])])


def _wave(points: _Points) -> Wave:
    return np.array(points, np.float64)


def _in_order(wave: Wave) -> Wave:
    return wave[np.argsort(wave[:, 0], kind="stable")]


def _level(wave: Wave, times_ns: NDArray[np.float64] | float) -> NDArray[np.float64]:
    return np.asarray(wave[np.searchsorted(wave[:, 0], times_ns, "right") - 1, 1])


def _low_wins(one: Wave, other: Wave) -> Wave:
    times_ns = np.union1d(one[:, 0], other[:, 0])
    return np.column_stack((times_ns, _level(one, times_ns) * _level(other, times_ns)))


def _beside(circuit: Circuit, gpio: int, signal: str, other: str) -> list[int]:
    """The GPIOs that carry `other` to the chips which have `signal` on `gpio`."""
    models = [model for model, name in circuit._nets.get(gpio, ()) if name == signal]
    return [each for each, net in circuit._nets.items() if any((model, other) in net for model in models)]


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
    return _in_order(_wave(scl)), _in_order(_wave(sda))
