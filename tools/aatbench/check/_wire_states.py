"""Runs a single-wire model when the capture leaves some or all of its registers unknown."""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import NamedTuple, TypeVar

from ..chips import SingleWire, Violation
from ._report import Row

_T = TypeVar("_T")

State = tuple[int | None, ...]
"""The value of each register, or None where the capture has not settled it."""
ASLEEP: State = ()

# What can happen on the wire. A number above 0 is a burst of that many edges that has latched.
EDGE, SHUTDOWN, UNKNOWN, NOTHING = 0, -1, -2, -3


class Outcome(NamedTuple):
    state: State
    row: int
    """The index of the currents in `PartlyKnownChip.rows`."""
    text: str
    broken: Violation | None


class UnknownRegisterError(Exception):
    """The model has read a register that the capture has not settled."""


class KnownRegisters(dict[str, int]):
    """Stands in for a model's registers. It holds the known ones, and raises when another is read."""

    def __missing__(self, name: str) -> int:
        raise UnknownRegisterError(name)


class PartlyKnownChip:
    """Puts a state into a model, lets it take one event, and remembers the outcome.

    Where the model reads an unknown register, every value is tried. What all the tries agree on is known.
    """

    def __init__(self, model: SingleWire) -> None:
        self._model = model
        self._names = tuple(model.values)
        self._defaults: State = tuple(values[0] for values in model.values.values())
        self.rows: list[Row] = []
        self._indexes: dict[Row, int] = {}
        self._row = lru_cache(1 << 17)(self._find_row)
        self.step = lru_cache(1 << 16)(self._step)

    def _step(self, state: State, event: int) -> Outcome:
        text, broken = "", None
        if event == SHUTDOWN:
            state = ASLEEP
        elif event == UNKNOWN:
            state = (None,) * len(self._names)
        elif event != NOTHING:
            state, text, broken = self._take(state or self._defaults, event)
        return Outcome(state, self._row(state), text, broken)

    def _take(self, state: State, event: int) -> tuple[State, str, Violation | None]:
        if None not in state:
            self._model.registers = self._settled(state)
            return self._act(event)
        guessed: dict[str, None] = {}
        tries = list(self._tries(self._settled(state), partial(self._act, event), guessed))
        if not guessed:
            return tries[0]
        states, texts, brokens = zip(*tries, strict=True)
        text = _agreed(texts)
        label = f"{text}, {' and '.join(guessed)} unknown" if text else ""
        return tuple(map(_agreed, zip(*states, strict=True))), label, _agreed(brokens)

    def _act(self, event: int) -> tuple[State, str, Violation | None]:
        model, text, broken = self._model, "", None
        model.violations.clear()
        if event == EDGE:
            model.edge()
        else:
            text = model.latch(event)
        if model.violations:
            broken = model.violations[0]
            for name in model.SPOILS.get(broken.rule, self._names):
                model.registers.pop(name, None)
        return tuple(map(model.registers.get, self._names)), text, broken

    def _find_row(self, state: State) -> int:
        model = self._model
        settled = self._settled(state or self._defaults)
        row: Row
        if state == ASLEEP:
            row = (0.0,) * len(model.groups)
        elif any(value not in model.values[name] for name, value in settled.items()):
            row = (None,) * len(model.groups)  # The edges have counted past the datasheet's table.
        elif None in state:
            tries = (self._tries(settled, partial(model.group_ma, group), {}) for group in model.groups)
            row = tuple(_agreed(tuple(map(float, each))) for each in tries)
        else:
            model.registers = settled
            row = tuple(map(float, map(model.group_ma, model.groups)))
        if row not in self._indexes:
            self._indexes[row] = len(self.rows)
            self.rows.append(row)
        return self._indexes[row]

    def _settled(self, state: State) -> dict[str, int]:
        return {name: value for name, value in zip(self._names, state, strict=True) if value is not None}

    def _tries(
        self, settled: dict[str, int], ask: Callable[[], _T], guessed: dict[str, None]
    ) -> Iterator[_T]:
        """Calls `ask` for every value of the unknown registers that it reads, which go in `guessed`."""
        self._model.registers = KnownRegisters(settled)
        try:
            yield ask()
        except UnknownRegisterError as unsettled:
            (name,) = unsettled.args
            guessed[name] = None
            for value in self._model.values[name]:
                yield from self._tries(settled | {name: value}, ask, guessed)


def _agreed(answers: tuple[_T, ...]) -> _T | None:
    return answers[0] if len(set(answers)) == 1 else None
