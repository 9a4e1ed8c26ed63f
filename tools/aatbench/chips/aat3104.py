"""AAT3104-1 and -2: four outputs at one of 16 or 32 currents."""

from ._single_wire import SingleWire

# Tables 1 and 2, from one edge on.
_MA = {1: (*range(30, 0, -2), 0.5), 2: (*range(31, 0, -1), 0.5)}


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
        self._additive = additive
        super().__init__("main")

    def _clear(self) -> None:
        self._data = 0
        self._output("main", 0)

    def _edge(self) -> None:
        if self._additive:
            self._data += 1
            self._output("main", self._table[(self._data - 1) % len(self._table)])

    def _latch(self, edges: int) -> str:
        count = self._data if self._additive else edges
        self._at_most("too_many_edges", count, len(self._table), "edges")
        self._data = (count - 1) % len(self._table) + 1
        self._output("main", self._table[self._data - 1])
        return f"data {count}"
