"""AAT3104-1 and -2: four outputs at one of 16 or 32 currents."""

from ._single_wire import SingleWire

# Tables 1 and 2: each variant's currents for 1 edge, 2 edges and so on.
_MA: dict[int, tuple[float, ...]] = {1: (*range(30, 0, -2), 0.5), 2: (*range(31, 0, -1), 0.5)}
_ELECTRICAL_MA = {29: 2}  # where the Electrical Characteristics differ


class AAT3104(SingleWire):
    """Signal `en_set`, output `main`.

    A burst sets the level when it latches. With `additive`, the datasheet's other reading, each edge
    since shutdown steps the current down at once. With `electrical_table`, code 29 of the -2 gives 2 mA.
    """

    RULES = SingleWire.RULES | {"too_many_edges"}

    def __init__(self, variant: int, *, additive: bool = False, electrical_table: bool = False) -> None:
        if variant not in _MA:
            raise ValueError(f"AAT3104 variant must be 1 or 2, not {variant!r}")
        overrides = _ELECTRICAL_MA if electrical_table else {}
        self._table = [overrides.get(data, ma) for data, ma in enumerate(_MA[variant], 1)]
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
