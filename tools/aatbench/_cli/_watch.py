"""Tells what the chip models on a Pico have done since the last look."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..pico import Pico

_SETTLED_NS = 100_000  # On its way to a level, a chip can pass through others for 40 µs.


class Watch:
    def __init__(self, pico: "Pico") -> None:
        self._pico = pico
        self._seen = {name: len(model.changes) for name, model in pico.circuit.models.items()}
        self._shown: dict[str, str] = {}
        self._broken = dict.fromkeys(pico.circuit.models, 0)

    def news(self) -> list[str]:
        """A line for each change of a current or voltage and for each broken rule, in order of time."""
        events: list[tuple[int, str]] = []
        for name, model in self._pico.circuit.models.items():
            changes, self._seen[name] = model.changes[self._seen[name] :], len(model.changes)
            levels: list[tuple[int, str, float, str]] = []
            next_ns: dict[str, int] = {}
            for change in reversed(changes):
                if next_ns.get(change.output, float("inf")) - change.t_ns >= _SETTLED_NS:
                    levels.insert(0, (change.t_ns, change.output, change.ma, "mA"))
                next_ns[change.output] = change.t_ns
            levels += [
                (self._pico.now_ns, output, volts, "V") for output, volts in model.regulators().items()
            ]
            for t_ns, output, value, unit in levels:
                label, level = f"{name}.{output}", f"{round(value, 3):g}"
                if level != self._shown.get(label, "0"):
                    self._shown[label] = level
                    events.append((t_ns, f"{label} {level} {unit}"))
            for broken in model.violations[self._broken[name] :]:
                events.append((broken.t_ns, f"{name} BROKEN RULE {broken.rule} {broken.detail}".rstrip()))
            self._broken[name] = len(model.violations)
        return [f"[{t_ns / 1e6:9.1f} ms] {text}" for t_ns, text in sorted(events, key=lambda event: event[0])]
