"""A single-wire model as a table, found by asking the model what it does. `_s2cwire/chip.py` runs it.

A tree is a leaf, or `[register, cases]` where the model reads the register of that number. `cases` has a tree
at the index of each of its values.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from ..chips import SingleWire

FOREIGN_EDGES = 64  # A burst that goes twice round the AAT3131's counter is likely to be another protocol.
_ANY_COUNT = 987_654  # stands for any count of edges, and is easy to find and replace in a label


def table_of(model: SingleWire) -> dict[str, Any]:
    tree = partial(_tree, model)
    counts = range(1, model.most_edges + 1) if model.most_edges else [_ANY_COUNT]
    return {
        "limits_us": {
            rule: [limit.least, limit.most]
            for rule, limit in model.LIMITS.items()
            if rule in model.RULES and rule in SingleWire.LIMITS
        },
        "latch_ns": model.LATCH_NS,
        "shutdown_ns": model.SHUTDOWN_NS,
        "most_edges": model.most_edges,
        "foreign_edges": FOREIGN_EDGES,
        "registers": [[name, list(values)] for name, values in model.values.items()],
        "groups": model.groups,
        "edge": tree(partial(_effect, model, None)) if model.counts_edges else None,
        "latch": [tree(partial(_effect, model, edges)) for edges in counts],
        "currents": [tree(partial(_current, model, group)) for group in model.groups],
    }


def _tree(model: SingleWire, ask: Callable[[], Any], **settled: int) -> Any:
    """The model has only the `settled` registers. Reading any other raises, and the tree branches there."""
    model.registers = dict(settled)
    try:
        return ask()
    except KeyError as missing:
        (name,) = missing.args
        if name in settled or name not in model.values:
            raise
    values = model.values[name]
    overrun = (model.most_edges or 0) * model.counts_edges  # A burst can count past the end of the table.
    cases = [_tree(model, ask, **settled, **{name: n}) for n in range(values.start, values.stop + overrun)]
    return [list(model.values).index(name), [None] * values.start + cases]


def _current(model: SingleWire, group: str) -> float | None:
    """None where the edges have counted past the datasheet's table."""
    defined = all(value in model.values[name] for name, value in model.registers.items())
    return float(model.group_ma(group)) if defined else None


def _effect(model: SingleWire, edges: int | None) -> dict[str, Any]:
    """What a latch after `edges` does, or with None what one edge does. A register of None is undefined."""
    model.violations.clear()
    if edges is None:
        model.edge()
    text = "" if edges is None else model.latch(edges).replace(str(_ANY_COUNT), "{edges}")
    sets: dict[str, int | None] = dict(model.registers)
    broken = None
    for each in model.violations[:1]:
        sets |= dict.fromkeys(model.SPOILS.get(each.rule, model.values))
        broken = [each.rule, each.measured, each.unit, each.limit]
    return {"sets": sets, "text": text, "broken": broken}
