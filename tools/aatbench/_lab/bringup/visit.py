"""One chip's turn in a bring-up: what its checks can do and ask, and what they find."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, Literal, NamedTuple, Protocol

from ..._client import Client
from ...board import BoardFile
from ..rewrite import Key, Options
from .pico import TrialPico

SETTLE_S = 0.1


class Person(Protocol):
    """Whoever sits at the bench. A question gives None if it is skipped."""

    def say(self, text: str) -> None: ...

    def yes(self, question: str, default: bool | None) -> bool | None: ...

    def number(self, question: str, unit: str, default: float | None = None) -> float | None: ...


class Result(NamedTuple):
    """An open point is "settled" whichever way it goes, unless that can do harm or needs rewiring."""

    verdict: Literal["passed", "settled", "failed", "not checked"]
    detail: str
    options: Options = MappingProxyType({})


UNANSWERED = Result("not checked", "it was not answered")

Check = Callable[["Visit"], Result | None]
"""Gives None where it does not apply. The chip is dark before it, and is darkened after it."""


@dataclass(frozen=True)
class Family:
    """Each check goes by its name in the report."""

    points: Mapping[str, Check] = field(default_factory=dict)
    search: Check = lambda visit: None
    """For a chip that does not answer."""
    per_bus: bool = False
    """Whether one chip settles the points for all on its bus."""


class Visit:
    """On the fake Pico, what the model shows is each question's default."""

    def __init__(self, pico: TrialPico, file: BoardFile, name: str, person: Person) -> None:
        self.pico, self.file, self.name, self._person = pico, file, name, person
        self.spec = file.chips[name]
        self.bus = file.buses[self.spec["bus"]] if "bus" in self.spec else {}
        self.answers: list[tuple[str, str]] = []
        self.results: list[tuple[str, Result]] = []

    @property
    def client(self) -> Client:
        return self.pico.client

    @property
    def chip(self) -> Any:
        return self.client.board[self.name]

    def key(self, option: str) -> Key:
        return Key("chips", self.name, option)

    def bus_key(self, option: str) -> Key:
        return Key("buses", self.spec["bus"], option)

    def neighbours(self) -> list[str]:
        """The other chips on its bus."""
        chips = self.file.chips
        return [name for name in chips if name != self.name and chips[name].get("bus") == self.spec["bus"]]

    def address_of(self, chip: str) -> int:
        """With what the bring-up has found so far."""
        address: int = self.file.chips[chip]["address"]
        return int(self.pico.trying.get(Key("chips", chip, "address"), address))

    def try_address(self, address: int) -> bool:
        """Go on with the chip at that address. Returns whether it could be made there."""
        self.pico.trying[self.key("address")] = address
        self.pico.restart()
        return self.name not in self.client.board.errors

    def say(self, text: str) -> None:
        self._person.say(text)

    def agrees(self, question: str, default: bool) -> bool:
        return bool(self._yes(question, default))

    def sees(self, question: str, in_model: Callable[[Any], bool]) -> bool | None:
        self.pico.sleep(SETTLE_S)
        model = self.pico.model(self.name)
        return self._yes(question, model and in_model(model))

    def reads(self, question: str, unit: str, in_model: Callable[[Any], float]) -> float | None:
        self.pico.sleep(SETTLE_S)
        model = self.pico.model(self.name)
        value = self._person.number(question, unit, model and round(in_model(model), 3))
        self.answers.append((question, "skipped" if value is None else f"{value:g} {unit}"))
        return value

    def measures(self, outputs: list[str], light_up: Callable[[], object]) -> float | None:
        """The mA in one LED or string. The meter goes in while it is dark."""
        light = f"{self.name}.{outputs[0]}"
        if not self.agrees(
            f"All is dark. Is a meter now in series with one LED of {light}?", self.pico.simulated
        ):
            return None
        light_up()
        return self.reads("What does it read?", "mA", lambda model: sum(map(model.ma, outputs)))

    def _yes(self, question: str, default: bool | None) -> bool | None:
        answer = self._person.yes(question, default)
        self.answers.append((question, {True: "yes", False: "no", None: "skipped"}[answer]))
        return answer
