"""AAT3131: a counter of 32 addresses that sets two groups."""

from ._single_wire import SingleWire

# Table 1: D1-D3 run through their eight levels once for each level of D4.
_MAIN_MA = (0, 0.5, 1.3, 3.3, 8.3, 11.1, 15, 20)
_SUB_MA = (0, 1, 15, 30)


class AAT3131(SingleWire):
    """Signal `en_set`, outputs `main` (D1-D3) and `sub` (D4). Each edge counts at once.

    `d4_pin` is 7 by the pin table's names, and 5 by its descriptions.
    """

    RULES = SingleWire.RULES - {"high_too_long"}

    LATCH_NS = 75_000  # there is no latch and no longest high time: this only groups edges into commands

    def __init__(self, *, d4_pin: int = 7) -> None:
        if d4_pin not in (5, 7):
            raise ValueError(f"d4_pin must be 5 or 7, not {d4_pin!r}")
        self.d4_pin = d4_pin
        super().__init__(("main", "sub"), {"address": range(33)}, most_edges=None, counts_edges=True)

    def edge(self) -> None:
        self.registers["address"] = self.registers["address"] % 32 + 1

    def latch(self, edges: int) -> str:
        return f"+{edges} = address {self.registers['address']}"

    def group_ma(self, group: str) -> float:
        sub, main = divmod(max(self.registers["address"] - 1, 0), len(_MAIN_MA))
        return _MAIN_MA[main] if group == "main" else _SUB_MA[sub]
