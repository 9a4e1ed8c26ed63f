"""The order of a bring-up, and where it stops."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from ..._link import Link
from ...board import BoardFile
from ..rewrite import Key
from ..sheets import family
from . import aat2400, aat2860, basics, single_wire
from .pico import TrialPico
from .visit import Check, Family, Person, Result, Visit

_FAMILIES = {
    "AAT3104": single_wire.AAT3104,
    "AAT3131": single_wire.AAT3131,
    "AAT2803": single_wire.AAT2803,
    "AAT2860": aat2860.AAT2860,
    "AAT2400": aat2400.AAT2400,
}


class Session:
    """`visits` holds all that has been found so far, however `run` ends."""

    def __init__(self, link: Link, file: BoardFile, person: Person) -> None:
        self._file, self._person = file, person
        self._pico = TrialPico(link, file)
        self.versions = self._pico.versions()
        self.visits: list[Visit] = []

    def run(self, chips: Sequence[str]) -> None:
        """However it ends, every LED is then dark, or the error says that it may not be."""
        try:
            for number, name in enumerate(chips, 1):
                self._person.say(f"\n=== {name}: chip {number} of {len(chips)} ===")
                self.visits.append(Visit(self._pico, self._file, name, self._person))
                self._visit(self.visits[-1])
        finally:
            try:
                self._pico.leave()
            except KeyboardInterrupt:
                self._pico.leave()
                raise
            except (OSError, MemoryError) as error:
                raise OSError(f"{error}. LEDs may still be lit") from None

    @property
    def verdicts(self) -> list[str]:
        return [result.verdict for visit in self.visits for _, result in visit.results]

    def options(self) -> dict[Key, tuple[Any, str]]:
        """Each value that follows and that the board file does not have, with its reason."""
        results = (result for visit in self.visits for _, result in visit.results)
        return {
            key: (value, result.detail)
            for result in results
            for key, value in result.options.items()
            if getattr(self._file, key.section)[key.name].get(key.option) != value
        }

    def _visit(self, visit: Visit) -> None:
        """A failure ends the visit where going on could do harm, or could only mislead."""
        own = _FAMILIES.get(family(visit.spec["part"]), Family())
        if self._one(visit, "wiring and power", basics.checklist) != "passed":
            return
        self._pico.restart()
        if visit.name in visit.client.board.errors:
            self._one(visit, "search", own.search)
        if not (
            self._all(visit, {"start-up": basics.start_up})
            and self._all(visit, {"self-test": basics.self_test})
        ):
            return
        groups = {name: partial(basics.group_lights, lights) for name, lights in basics.groups(visit).items()}
        if self._all(visit, groups):
            self._all(visit, {"torch": basics.torch, "flash": basics.flash})
            self._all(visit, self._open_points(visit, own))
        elif own.points:
            self._one(visit, "open points", lambda _: Result("not checked", "they need LEDs that light"))

    def _open_points(self, visit: Visit, own: Family) -> Mapping[str, Check]:
        """Those that have not been put to another chip on the same bus."""
        others = [each for each in self.visits if own.per_bus and each.name in visit.neighbours()]
        done = {name for other in others for name, _ in other.results}
        return {name: check for name, check in own.points.items() if name not in done}

    def _all(self, visit: Visit, checks: Mapping[str, Check]) -> bool:
        """Whether none failed."""
        return "failed" not in [self._one(visit, name, check) for name, check in checks.items()]

    def _one(self, visit: Visit, name: str, check: Check) -> str | None:
        """The verdict, or None if the check does not apply."""
        try:
            try:
                result = check(visit)
            finally:
                self._pico.darken(visit.name)
        except ConnectionError:
            raise
        except (OSError, ValueError) as error:
            result = Result("failed", str(error).removeprefix(f"{visit.name}: "))
        if result is None:
            return None
        visit.results.append((name, result))
        self._person.say(f"  {result.verdict.replace('failed', 'FAILED')}: {name}: {result.detail}")
        return result.verdict
