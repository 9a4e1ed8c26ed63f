"""Reports what a simulated Pico's chip models have done since they were last asked."""

from collections import Counter
from typing import TYPE_CHECKING, Any

import typer

from .._pico.output import Output
from ._console import note

if TYPE_CHECKING:
    from ..pico import Pico

_SETTLED_NS = 100_000  # On its way to a level, a chip can pass through others for 40 µs.
_LOOK_S = 0.1


class Watch:
    def __init__(self, pico: "Pico") -> None:
        self._pico = pico
        self._seen = Counter(
            {(name, "changes"): len(each.changes) for name, each in pico.circuit.models.items()}
        )
        self._shown: dict[str, str] = {}

    def news(self) -> list[str]:
        """A line for each new current, voltage, broken rule and expiry of the watchdog, in order of time."""
        events: list[tuple[int, str]] = self._new("", self._pico, "watchdog_expiries")
        for name, model in self._pico.circuit.models.items():
            levels: list[tuple[int, str, float, str]] = []
            next_ns: dict[str, int] = {}
            for change in reversed(self._new(name, model, "changes")):
                if next_ns.get(change.output, float("inf")) - change.t_ns >= _SETTLED_NS:
                    levels.insert(0, (change.t_ns, change.output, change.ma, "mA"))
                next_ns[change.output] = change.t_ns
            levels += [(c.t_ns, c.output, c.volts, "V") for c in self._new(name, model, "volt_changes")]
            for t_ns, output, value, unit in levels:
                label, level = f"{name}.{output}", f"{round(value, 3):g}"
                if level != self._shown.get(label, "0"):
                    self._shown[label] = level
                    events.append((t_ns, f"{label} {level} {unit}"))
            for broken in self._new(name, model, "violations"):
                events.append((broken.t_ns, f"{name} BROKEN RULE {broken.rule} {broken.detail}".rstrip()))
        return [f"[{t_ns / 1e6:9.1f} ms] {text}" for t_ns, text in sorted(events, key=lambda event: event[0])]

    def show(self, output: Output, seconds: float) -> bool:
        """Lets time pass, and prints the Pico's output and the news. Returns whether there was any."""
        output.link.sleep(seconds)
        text = output.read(0) + "".join(f"{line}\n" for line in self.news())
        typer.echo(text, nl=False)
        return bool(text)

    def show_to_the_end(self, output: Output, seconds: float) -> None:
        """Goes on until a fake Pico and its chips are at rest, or says that `seconds` were too few."""
        link, models = output.link, self._pico.circuit.models.values()
        end = link.now() + seconds
        while (
            self.show(output, _LOOK_S)
            or link.bench.pico.busy
            or any(model.ma("flash") for model in models if "flash" in model.outputs)
        ):
            if link.now() >= end:
                return note("The fake Pico is not at rest yet. What follows is not checked or shown.")

    def _new(self, name: str, owner: object, record: str) -> list[Any]:
        """What has been added to the owner's list `record`, if it has one, since the last look."""
        items = list(getattr(owner, record, ())[self._seen[name, record] :])
        self._seen[name, record] += len(items)
        return items
