"""A chip's registers, moved by the tables that were made from its model. None is unknown."""

# ruff: noqa: UP031

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Table = dict[str, Any]


class Chip:
    def __init__(self, table: "Table") -> None:
        self._table, self._values = table, table["values"]
        self.shut_down()

    def shut_down(self) -> None:
        self._awake = False
        self._registers = {name: values[0] for name, values in self._values.items()}

    def forget(self) -> None:
        self._awake = True
        self._registers = dict.fromkeys(self._values)

    def latch(self, edges: int) -> "tuple[str, list[Any] | None]":
        """Takes a whole burst. Returns its label, and any rule that it breaks."""
        self._awake = True
        for _ in range(edges if self._table["edge"] else 0):
            self._take(self._table["edge"], [])
        guessed = []  # type: list[str]
        leaves = self._take(self._table["latch"][edges - 1 if self._table["most_edges"] else 0], guessed)
        text = _agreed([leaf["text"].format(edges=edges) for leaf in leaves]) or ""
        if text and guessed:
            text += ", %s unknown" % " and ".join(guessed)
        return text, _agreed([leaf["broken"] for leaf in leaves])

    def currents(self) -> str:
        texts = []
        for group, tree in self._table["groups"]:
            ma = _agreed([leaf["ma"] for leaf in self._leaves(tree, [])]) if self._awake else 0
            texts.append("%s %s" % (group, "unknown" if ma is None else "%.4g mA" % ma))
        return ", ".join(texts)

    def _take(self, tree: "Table", guessed: "list[str]") -> "list[Table]":
        """Applies an event's tree. A register stays known only if every possible outcome agrees on it."""
        leaves = self._leaves(tree, guessed)
        self._registers = {
            name: _agreed([leaf["sets"].get(name, value) for leaf in leaves])
            for name, value in self._registers.items()
        }
        return leaves

    def _leaves(self, tree: "Table", guessed: "list[str]") -> "list[Table]":
        """A leaf for each value of the unknown registers that the tree reads, which `guessed` then names."""
        if "register" not in tree:
            return [tree]
        name = tree["register"]
        values = [self._registers[name]]
        if values == [None]:
            values = self._values[name]
            if name not in guessed:
                guessed.append(name)
        return [leaf for value in values for leaf in self._leaves(tree["cases"][str(value)], guessed)]


def _agreed(answers: "list[Any]") -> "Any":
    return answers[0] if answers.count(answers[0]) == len(answers) else None
