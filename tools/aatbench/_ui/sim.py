"""Runs the fake Pico's clock for the page, and reports its models' currents and its wires."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from .._pico.client import Data
from ..bench import Bench
from . import wires

_SETTLE_MS = 5  # This is long enough for a few single-wire bursts to be sent and latched.
_LONGEST_PULSE_MS = 255  # The wires are recorded until a flash ends, but for no longer than this.
_LONGEST_CATCH_UP_S = 0.6
_RULES_SHOWN = 20
_KEPT_CHANGES = 10_000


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
            moved = wires.since(self._bench, start_ns)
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
