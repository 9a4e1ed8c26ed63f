"""AAT3104-1 and -2: four outputs at one of 16 or 32 currents."""

from ._single_wire import SingleWire

# Tables 1 and 2, from one edge on.
_MA: dict[int, tuple[float, ...]] = {1: (*range(30, 0, -2), 0.5), 2: (*range(31, 0, -1), 0.5)}


class AAT3104(SingleWire):
    """Signal `en_set`, output `main`.

    A burst sets the level when it latches. With `additive`, the datasheet's other reading, each edge
    since shutdown steps the current down at once.
    """

    RULES = SingleWire.RULES | {"too_many_edges"}

    def __init__(self, variant: int, *, additive: bool = False) -> None:
        if variant not in _MA:
            raise ValueError(f"AAT3104 variant must be 1 or 2, not {variant!r}")
        self._table = _MA[variant]
        steps = len(self._table)
        super().__init__(("main",), {"data": range(steps + 1)}, most_edges=steps, counts_edges=additive)

    def edge(self) -> None:
        self.registers["data"] += 1

    def latch(self, edges: int) -> str:
        count = self.registers["data"] if self.counts_edges else edges
        self._at_most("too_many_edges", count, len(self._table), "edges")
        self.registers["data"] = (count - 1) % len(self._table) + 1
        return f"data {count}"

    def group_ma(self, group: str) -> float:
        return self._table[(self.registers["data"] - 1) % len(self._table)]
