"""One chip's bring-up: what its checks can do and ask, and what they have found."""

from collections.abc import Callable
from typing import Any, Protocol

from ..._parts import facts_of
from ..._parts.facts import NotCheckedError, Result
from ..._pico.client import Client, Target
from ..._pico.link import LONG_TIMEOUT_S
from ...board import BoardFile
from ..rewrite import Key
from .pico import BringupPico

_SETTLE_S = 0.1
_VISIBLE_MA = 0.5
_UNANSWERED = "it was not answered"


class Person(Protocol):
    """Whoever sits at the bench. A question gives None if it is skipped."""

    def say(self, text: str) -> None: ...
    def yes(self, question: str, default: bool | None) -> bool | None: ...
    def number(self, question: str, unit: str, default: float | None = None) -> float | None: ...


class ChipBringup:
    """On the fake Pico, a question's `in_model` is given the chip's model, and returns the default answer."""

    def __init__(self, pico: BringupPico, file: BoardFile, name: str, person: Person) -> None:
        self._pico, self.file, self.name, self._person = pico, file, name, person
        self.spec, self.simulated = file.chips[name], pico.simulated
        self.bus = file.buses.get(self.spec.get("bus", ""), {})
        self.facts = facts_of(self.spec["part"])
        self.answers: list[tuple[str, str]] = []
        self.results: list[tuple[str, Result]] = []

    @property
    def client(self) -> Client:
        return self._pico.client

    @property
    def chip(self) -> Any:
        return self.client.board[self.name]

    def say(self, text: str) -> None:
        self._person.say(text)

    def pause(self, seconds: float = _SETTLE_S) -> None:
        self.client.link.sleep(seconds)

    def ask_leave(self, question: str, default: bool, declined: str = "it was declined") -> None:
        """Ends the check as not checked, unless the answer is yes."""
        if not self._yes(question, default):
            raise NotCheckedError(declined)

    def sees(self, question: str, in_model: Callable[[Any], bool]) -> bool:
        """Asks a yes-or-no question about the LEDs."""
        if (seen := self._yes(question, self._default(in_model))) is None:
            raise NotCheckedError(_UNANSWERED)
        return seen

    def reads(self, question: str, unit: str, in_model: Callable[[Any], float]) -> float:
        """Asks for a meter's reading."""
        value = self._person.number(question, unit, self._default(lambda model: round(in_model(model), 3)))
        self.answers.append((question, "skipped" if value is None else f"{value:g} {unit}"))
        if value is None:
            raise NotCheckedError(_UNANSWERED)
        return value

    def measures(self, outputs: list[str], light_up: Callable[[], object]) -> float:
        """Asks for the mA in one LED or string. The meter goes in first, and then `light_up` is called."""
        question = f"All is dark. Is a meter now in series with one LED of {self.name}.{outputs[0]}?"
        self.ask_leave(question, self.simulated, _UNANSWERED)
        light_up()
        tied = self.tied(outputs[0])
        return self.reads("What does it read?", "mA", lambda model: tied * sum(map(model.ma, outputs)))

    def tied(self, light: str) -> int:
        """How many of a group's outputs feed each of its LEDs."""
        return int(self.client.describe(self.name)["tied"].get(light, 1))

    def light_dimly(self, lights: list[Target]) -> dict[str, float]:
        """Returns the mA of each light that was lit. A light whose limit allows no step is left out."""
        lit = {}
        for light in lights:
            label, steps = light.name.partition(".")[2], light.remote.steps
            if len(steps):
                first = round(self.facts.first_light_ma * self.tied(label), 3)
                ma = first if first <= steps[-1] else min(_VISIBLE_MA, steps[-1])
                lit[label] = light.remote.set_ma(max(ma, steps[0]))
        return lit

    def wakes_in_time(self) -> bool:
        """Whether the first writes after a shutdown give light."""
        self.pause()
        if not (lit := self.light_dimly(self.client.lights(self.name)[:1])):
            raise NotCheckedError("its limit is below its lowest step")
        question = f"Straight after a shutdown, has {self.name}.{min(lit)} lit again?"
        return self.sees(question, lambda model: all(map(model.ma, lit)))

    def addresses(self) -> dict[str, int]:
        """The address of each chip on this chip's bus. One that a search has found replaces the file's."""
        chips, bus = self.file.chips, self.spec["bus"]
        found = {name: chips[name]["address"] for name in chips if chips[name].get("bus") == bus}
        return found | {key.name: value for key, value in self._pico.trying.items() if key.name in found}

    def acknowledging(self, addresses: list[int]) -> list[int]:
        """Those of these I²C addresses at which something on the chip's bus answers."""
        link, bus = self.client.link, self.spec["bus"]
        return list(link.call("_board.selftest", "acknowledging", bus, addresses, timeout=LONG_TIMEOUT_S))

    def try_address(self, address: int) -> bool:
        """Restarts the board with the chip at that address. Returns whether its driver could be made."""
        self._pico.trying[Key("chips", self.name, "address")] = address
        self._pico.restart()
        return self.name not in self.client.board.errors

    def strap_text(self, address: int) -> str:
        return self.facts.strap_text(address)

    def _default(self, in_model: Callable[[Any], Any]) -> Any:
        self.pause()
        model = self.client.model(self.name)
        return model and in_model(model)

    def _yes(self, question: str, default: bool | None) -> bool | None:
        answer = self._person.yes(question, default)
        self.answers.append((question, {True: "yes", False: "no", None: "skipped"}[answer]))
        return answer
