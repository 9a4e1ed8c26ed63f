"""A single-wire chip whose registers may be unknown, run from its model's table. `aatled check` uses it too.

A state has the value of each register, or None where the capture has not settled it. Where the model reads an
unknown register, every value is tried, and what all the tries agree on is known.
"""

# ruff: noqa: UP031, B905

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    Table = dict[str, Any]
    State = tuple[int | None, ...]

ASLEEP = ()  # the state in shutdown


class Chip:
    def __init__(self, table: "Table") -> None:
        self._table = table
        self._names, self._values = zip(*table["registers"])
        self._defaults = tuple(values[0] for values in self._values)
        self.unknown = (None,) * len(self._names)

    def edge(self, state: "State") -> "State":
        """The state after a rising edge, on a chip that counts them."""
        return self._take(self._table["edge"], state, [])[0]

    def latch(self, state: "State", edges: int) -> "tuple[State, str, Any]":
        """The state after a burst's end, its label, and any rule that it breaks."""
        guessed = []  # type: list[str]
        tree = self._table["latch"][edges - 1 if self._table["most_edges"] else 0]
        state, leaves = self._take(tree, state, guessed)
        if not guessed:
            return state, leaves[0]["text"].replace("{edges}", str(edges)), leaves[0]["broken"]
        text = _agreed([leaf["text"].replace("{edges}", str(edges)) for leaf in leaves])
        label = "%s, %s unknown" % (text, " and ".join(guessed)) if text else ""
        return state, label, _agreed([leaf["broken"] for leaf in leaves])

    def currents(self, state: "State") -> "tuple[float | None, ...]":
        """The mA of each group."""
        trees = self._table["currents"]
        return tuple([_agreed(self._leaves(tree, state, [])) if state else 0.0 for tree in trees])

    def _take(self, tree: "Table", state: "State", guessed: "list[str]") -> "tuple[State, list[Any]]":
        state = state or self._defaults
        leaves = self._leaves(tree, state, guessed)
        states = [tuple(map(leaf["sets"].get, self._names, state)) for leaf in leaves]
        return tuple(map(_agreed, zip(*states))) if guessed else states[0], leaves

    def _leaves(self, tree: "Any", state: "State", guessed: "list[str]") -> "list[Any]":
        """A leaf for each value of the unknown registers that the tree reads, which `guessed` then names."""
        while isinstance(tree, list):
            register, cases = tree
            if state[register] is None:
                if self._names[register] not in guessed:
                    guessed.append(self._names[register])
                branches = [cases[value] for value in self._values[register]]
                return [leaf for branch in branches for leaf in self._leaves(branch, state, guessed)]
            tree = cases[state[register]]
        return [tree]


def _agreed(answers: "Sequence[Any]") -> "Any":
    return answers[0] if answers.count(answers[0]) == len(answers) else None
