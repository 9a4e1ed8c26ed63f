"""Runs the fake Pico's clock for the page, and reports its models' currents and its wires."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from .._pico.client import Data
from ..bench import Bench
from ..vcd import waves

_SETTLE_MS = 5  # This is long enough for a few single-wire bursts to be sent and latched.
_LONGEST_PULSE_MS = 255  # The wires are recorded until a flash ends, but for no longer than this.
_LONGEST_CATCH_UP_S = 0.6
_RULES_SHOWN = 20
_KEPT_CHANGES = 10_000
_MOST_EDGES = 2000
_MOST_CHANGES = 4
_FREE_RUNNING = ("vsync_out", "vsync_in", "gsclk_out", "fault")  # These move without any action.


class Sim:
    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._caught_up_at = time.monotonic()
        self._wires: Data | None = None
        self._still = False

    def catch_up(self) -> None:
        """Let as much time pass as has on the host. A host that cannot keep up gets a slower Pico."""
        now = time.monotonic()
        self._bench.advance(1000 * min(now - self._caught_up_at, _LONGEST_CATCH_UP_S))
        self._caught_up_at = now
        self._bench.pico.circuit.forget(_KEPT_CHANGES)

    @contextmanager
    def probing(self) -> Iterator[None]:
        """Records the wires during an action. If none moves, the view has `still` and the old record."""
        self.catch_up()
        start_ns = self._bench.pico.now_ns
        try:
            yield
        finally:
            for _ in range(_LONGEST_PULSE_MS // _SETTLE_MS):
                self._bench.advance(_SETTLE_MS)
                if not any(ma for name, ma in self._measure().items() if name.endswith(".flash")):
                    break
            moved = _wires_since(self._bench, start_ns)
            self._wires, self._still = moved or self._wires, not moved

    def view(self) -> Data:
        broken = self._bench.broken_rules()[-_RULES_SHOWN:]
        return {"measured": self._measure(), "broken": broken, "wires": self._wires, "still": self._still}

    def _measure(self) -> dict[str, float]:
        """The mA of each output, and the volts of each regulator."""
        measured: dict[str, float] = {}
        for chip, model in self._bench.pico.circuit.models.items():
            levels = {output: model.ma(output) for output in model.outputs} | model.regulators()
            measured |= {f"{chip}.{output}": round(level, 3) for output, level in levels.items()}
        return measured


def _wires_since(bench: Bench, start_ns: int) -> Data | None:
    """The wires that have moved, the commands that the chips took and the currents that changed.

    Times are ns from `start_ns`. A wire's edges alternate from its `level`.
    """
    circuit = bench.pico.circuit
    levels = waves(circuit, bench.pico.now_ns)
    lanes: list[Data] = []
    for gpio, owner, signal in bench.board_file.pins():
        if gpio in levels and signal not in _FREE_RUNNING:
            changes = levels[gpio]
            first = max(1, int(changes[:, 0].searchsorted(start_ns)))
            if edges := (changes[first:, 0] - start_ns).tolist():
                level = int(changes[first - 1, 1])
                lanes.append({"name": f"{owner}.{signal}", "gpio": gpio, "level": level, "edges": edges})
    times = sorted(t for lane in lanes for t in lane["edges"])
    if not times:
        return None
    end = times[:_MOST_EDGES][-1]
    models = circuit.models.items()
    commands = [
        {
            "start": max(0, each.start_ns - start_ns),
            "end": each.end_ns - start_ns,
            "text": f"{chip}: {each.text}",
        }
        for chip, model in models
        for each in model.commands
        if each.end_ns >= start_ns and each.start_ns - start_ns <= end
    ]
    currents: dict[str, list[float]] = defaultdict(list)
    for chip, model in models:
        for change in model.changes:
            if change.t_ns >= start_ns:
                currents[f"{chip}.{change.output}"].append(change.ma)
    return {
        "lanes": [lane | {"edges": [t for t in lane["edges"] if t <= end]} for lane in lanes],
        "commands": sorted(commands, key=lambda command: command["start"]),
        "changes": list(currents.items())[:_MOST_CHANGES],
        "more_changes": max(0, len(currents) - _MOST_CHANGES),
        "more_edges": sum(t > end for t in times),
    }
