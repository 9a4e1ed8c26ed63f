"""The order of a bring-up's checks, and where it stops."""

from collections.abc import Callable, Sequence
from typing import Any

from ..._parts.facts import NotCheckedError, Result
from ..._pico.link import Link
from ...board import BoardFile
from ..ending import ending_dark
from ..rewrite import Key
from . import basics
from .chip import ChipBringup, Person
from .pico import BringupPico


class BoardBringup:
    """`chips` holds all that has been found so far, however `run` ends."""

    def __init__(self, link: Link, file: BoardFile, person: Person) -> None:
        self._file, self._person = file, person
        self._pico = BringupPico(link, file)
        self.versions = self._pico.versions()
        self.chips: list[ChipBringup] = []

    def run(self, names: Sequence[str]) -> None:
        """However it ends, every LED is then dark, or the error says that it may not be."""
        with ending_dark(self._pico.leave, "LEDs may still be lit"):
            for number, name in enumerate(names, 1):
                self._person.say(f"\n=== {name}: chip {number} of {len(names)} ===")
                self.chips.append(ChipBringup(self._pico, self._file, name, self._person))
                self._bring_up(self.chips[-1])

    def options(self) -> dict[Key, tuple[Any, str]]:
        """Each option that the results call for and that the board file lacks, with its value and reason."""
        return {
            Key(section, name, option): (value, result.detail)
            for run in self.chips
            for _, result in run.results
            for section, name, entry, options in (
                ("chips", run.name, run.spec, result.chip),
                ("buses", run.spec.get("bus", ""), run.bus, result.bus),
            )
            for option, value in options.items()
            if entry.get(option) != value
        }

    def _bring_up(self, run: ChipBringup) -> None:
        """A failed check ends the chip's turn where going on could do harm, or could only mislead."""
        if self._one(run, "wiring and power", basics.checklist) != "passed":
            return
        self._pico.restart()
        if run.facts.search and run.name in run.client.absent():
            self._one(run, "search", run.facts.search)
        for name, check in ("start-up", basics.start_up), ("self-test", basics.self_test):
            if self._one(run, name, check) == "failed":
                return
        if "failed" not in [self._one(run, *check) for check in basics.light_checks(run).items()]:
            for each in ({"torch": basics.torch, "flash": basics.flash} | self._open_points(run)).items():
                self._one(run, *each)
        elif run.facts.open_points:
            self._one(run, "open points", lambda _: Result("not checked", "they need LEDs that light"))

    def _open_points(self, run: ChipBringup) -> basics.Checks:
        """The family's open points, less those that another chip on the bus has settled for all."""
        others = [each for each in self.chips if run.facts.open_points_per_bus and each.bus is run.bus]
        done = {name for other in others for name, _ in other.results}
        return {name: check for name, check in run.facts.open_points.items() if name not in done}

    def _one(self, run: ChipBringup, name: str, check: Callable[[ChipBringup], Result | None]) -> str | None:
        """Runs and records a check. Returns its verdict, or None if it does not apply."""
        try:
            try:
                result = check(run)
            finally:
                self._pico.darken(run.name)
        except NotCheckedError as reason:
            result = Result("not checked", str(reason))
        except ConnectionError:
            raise
        except (OSError, ValueError) as error:
            result = Result("failed", str(error).removeprefix(f"{run.name}: "))
        if result is None:
            return None
        run.results.append((name, result))
        self._person.say(f"  {result.verdict.replace('failed', 'FAILED')}: {name}: {result.detail}")
        return result.verdict
