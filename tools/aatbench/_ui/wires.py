"""What went over a fake Pico's wires in a span of time, for the page to draw."""

from collections import defaultdict

from .._pico.client import Data
from ..bench import Bench
from ..vcd import waves

_MOST_EDGES = 2000
_MOST_CHANGES = 4
_FREE_RUNNING = ("vsync_out", "vsync_in", "gsclk_out", "fault")  # These move without any action.


def since(bench: Bench, start_ns: int) -> Data | None:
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
