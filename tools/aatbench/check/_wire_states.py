"""The single-wire models as machines whose state may be unknown, in whole or in part."""

from abc import ABC, abstractmethod
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from ..chips import AAT2803, AAT3104, AAT3131, Violation
from ..chips._single_wire import SingleWire
from ._report import Row

State = tuple[int | None, ...]

# What can happen on the wire. A number above 0 is a burst of that many edges that has latched.
EDGE, SHUTDOWN, UNKNOWN, NOTHING = 0, -1, -2, -3


class Outcome(NamedTuple):
    state: State
    row: int
    """An index of the machine's `rows`."""
    text: str
    broken: Violation | None


class Machine(ABC):
    """Loads a state into a model, lets it take one event, and remembers the outcome."""

    def __init__(
        self, model: SingleWire, outputs: tuple[str, ...], most: int | None, *, counts: bool
    ) -> None:
        self.model, self.outputs = model, outputs
        self.most = most
        """The most edges that a burst may have."""
        self.counts = counts
        """Each edge acts at once."""
        self.rows: list[Row] = []
        self._indexes: dict[Row, int] = {}
        self.step = lru_cache(1 << 16)(self._step)

    def _step(self, state: State, event: int) -> Outcome:
        state, text = self._take(state, event) if event != NOTHING else (state, "")
        broken = self.model.violations[0] if self.model.violations else None
        for record in self.model.violations, self.model.changes:
            record.clear()
        row = self._currents(state)
        if row not in self._indexes:
            self._indexes[row] = len(self.rows)
            self.rows.append(row)
        return Outcome(state, self._indexes[row], text, broken)

    @abstractmethod
    def _take(self, state: State, event: int) -> tuple[State, str]:
        """The next state, and a label for the burst."""

    @abstractmethod
    def _currents(self, state: State) -> Row: ...


class Counter(Machine):
    """An AAT3104 or AAT3131. The state is the count, which is 0 in shutdown."""

    def __init__(self, model: AAT3104 | AAT3131) -> None:
        if isinstance(model, AAT3104):
            super().__init__(model, model.outputs, len(model._table), counts=model._additive)
        else:
            super().__init__(model, model.outputs, None, counts=True)
        self._field = "_data" if self.most else "_address"

    def _take(self, state: State, event: int) -> tuple[State, str]:
        if event == SHUTDOWN:
            return (0,), ""
        if event == UNKNOWN or (self.counts and state[0] is None):
            return (None,), ""
        setattr(self.model, self._field, state[0])
        if event == EDGE:
            self.model._edge()
            return (getattr(self.model, self._field),), ""
        text = self.model._latch(event)
        return (None if self.model.violations else getattr(self.model, self._field),), text

    def _currents(self, state: State) -> Row:
        count = state[0]
        if count is None or count > (self.most or count):
            return (None,) * len(self.outputs)
        self.model._clear()
        if count:
            setattr(self.model, self._field, count - 1)
            self.model._edge()
            self.model._latch(count)
        return tuple(map(self.model.ma, self.outputs))


class Addressed(Machine):
    """An AAT2803. The state is the address, 0 in shutdown, and then the four registers."""

    model: AAT2803
    _VALUES = (("main", 16), ("sub", 16), ("scale", 4), ("low", 16))

    def __init__(self, model: AAT2803) -> None:
        super().__init__(model, ("main", "sub"), 21, counts=False)
        self._ma = lru_cache(None)(self._group_ma)

    def _take(self, state: State, event: int) -> tuple[State, str]:
        if event == SHUTDOWN:
            return (0, 1, 1, 1, 1), ""
        if event == UNKNOWN:
            return (None,) * 5, ""
        if state[0] is None and event <= 16:
            return state, f"data {event}, address unknown"
        model = self.model
        model._address = state[0] or 1
        model._registers = {
            name: value or 0 for (name, _), value in zip(self._VALUES, state[1:], strict=True)
        }
        text = model._take(event)
        if model.violations:
            model._registers["scale"] = 0
        return (model._address, *(value or None for value in model._registers.values())), text

    def _currents(self, state: State) -> Row:
        address, main, sub, scale, low = state
        return (
            (0.0, 0.0)
            if address == 0
            else (self._ma("main", main, scale, low), self._ma("sub", sub, scale, low))
        )

    def _group_ma(self, group: str, row: int | None, scale: int | None, low: int | None) -> float | None:
        """The current, if every value of the unknown registers gives the same."""
        found = set()
        choices = (
            [value] if value else range(1, most + 1) for value, most in ((row, 16), (scale, 4), (low, 16))
        )
        for values in product(*choices):
            self.model._registers = dict(zip((group, "scale", "low"), values, strict=True))
            found.add(float(self.model._group_ma(group)))
        return found.pop() if len(found) == 1 else None
