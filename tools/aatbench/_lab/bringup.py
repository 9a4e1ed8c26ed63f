"""`aatled bringup`: the order in which a new board's checks run, and the report."""

import json
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from .._parts.facts import NotCheckedError, Result
from .._pico.link import Link
from ..board import BoardFile
from . import checks
from .checks import BringupPico, ChipBringup, Person
from .ending import ending_dark
from .rewrite import SAVED, Key, save

_VERDICTS = "passed", "settled", "failed", "not checked"
_NEVER_CHECKED = (
    "Not checked: the other steps (`aatled sweep`), the current of an LED that had no meter, "
    "of a torch or of a flash, any regulator, and heat that a chip cannot report."
)


class BoardBringup:
    """`chips` holds all that has been found so far, however `run` ends."""

    def __init__(self, link: Link, file: BoardFile, person: Person) -> None:
        self._file, self._person = file, person
        self._pico = BringupPico(link, file)
        self._versions = self._pico.versions()
        self.chips: list[ChipBringup] = []
        self._seen_lit: set[str] = set()

    def run(self, names: Sequence[str]) -> None:
        """However it ends, every LED is then dark, or the error says that it may not be."""
        with ending_dark(self._pico.leave, "LEDs may still be lit"):
            for number, name in enumerate(names, 1):
                self._person.say(f"\n=== {name}: chip {number} of {len(names)} ===")
                self.chips.append(ChipBringup(self._pico, self._file, name, self._person))
                self._bring_up(self.chips[-1])

    def offer_options(self, board: Path) -> str | None:
        """Offers to write the options into the board file. Returns the outcome, or None if declined."""
        if not (options := self._options()):
            return "The board file needs no change."
        person, simulated = self._person, self._pico.simulated
        person.say(
            "\nThese options follow" + (", for the models and not for real chips:" if simulated else ":")
        )
        for key, (value, why) in options.items():
            person.say(f'  {key.name}: "{key.option}": {json.dumps(value)}\n    {why}')
        if not person.yes(f"Write them into {board}?", False):
            return None
        return SAVED.format(board, save(board, {key: value for key, (value, _) in options.items()}))

    def record(self, board: Path, stop: BaseException | None) -> dict[str, Any]:
        """All that was found, as data. `stop` is what ended the bring-up early."""
        verdicts: list[str] = [result.verdict for chip in self.chips for _, result in chip.results]
        counts = ", ".join(f"{verdicts.count(each)} {each}" for each in _VERDICTS)
        stopped = f" Stopped early: {str(stop) or 'interrupted'}." if stop else ""
        tried = [chip.name for chip in self.chips if len(chip.results) > 1]  # Others ended at the checklist.
        unknown = not ((tried and self._seen_lit.issuperset(tried)) or "failed" in verdicts or stop)
        stopped += " The verdict is unknown, since a chip's LEDs were not seen to light." if unknown else ""
        return {
            "board": str(board),
            "time": datetime.now().astimezone().isoformat(" ", "minutes"),
            "ok": not (stop or unknown or "failed" in verdicts),
            "complete": not stop,
            "summary": f"{counts}.{stopped} {_NEVER_CHECKED}",
            "versions": self._versions,
            "chips": {
                chip.name: {
                    "part": chip.spec["part"],
                    "checks": [
                        {"check": n, "verdict": r.verdict, "detail": r.detail} for n, r in chip.results
                    ],
                    "answers": [{"question": q, "answer": answer} for q, answer in chip.answers],
                }
                for chip in self.chips
            },
            "options": [
                key._asdict() | {"value": v, "why": why} for key, (v, why) in self._options().items()
            ],
        }

    def _options(self) -> dict[Key, tuple[Any, str]]:
        """Each option that the results call for and that the board file lacks, with its value and reason."""
        found: dict[Key, tuple[Any, str]] = {}
        for run in self.chips:
            for _, result in run.results:
                for option, value in result.chip.items():
                    key = Key("chips", run.name, option)
                    if isinstance(value, dict) and key in found:  # Each light adds its own measured_ma.
                        value = found[key][0] | value
                    if run.spec.get(option) != value:
                        found[key] = value, result.detail
                for option, value in result.bus.items():
                    if run.bus.get(option) != value:
                        found[Key("buses", run.spec["bus"], option)] = value, result.detail
        return found

    def _bring_up(self, run: ChipBringup) -> None:
        """A failed check ends the chip's turn where going on could do harm, or could only mislead."""
        if self._one(run, "wiring and power", checks.checklist) != "passed":
            return
        self._pico.restart()
        if run.facts.search and run.name in run.client.absent():
            self._one(run, "search", run.facts.search)
        variant = {"variant": run.facts.variant} if run.facts.variant else {}
        first, later = (variant, {}) if run.facts.variant_first else ({}, variant)
        for each in {"start-up": checks.start_up, **first, "self-test": checks.self_test}.items():
            if self._one(run, *each) == "failed":
                return
        seen = [self._one(run, *each) for each in (checks.light_checks(run) | later).items()]
        if "passed" in seen[: len(seen) - len(later)]:
            self._seen_lit.add(run.name)
        if "failed" in seen or "failed" in [
            self._one(run, *each) for each in checks.current_checks(run).items()
        ]:
            self._one(
                run, "the rest", lambda _: Result("not checked", "it needs LEDs that light as they should")
            )
            return
        for each in ({"torch": checks.torch, "flash": checks.flash} | self._open_points(run)).items():
            self._one(run, *each)

    def _open_points(self, run: ChipBringup) -> checks.Checks:
        """The checks of what the datasheet leaves open, less those already settled for the chip's bus."""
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


def markdown(record: dict[str, Any]) -> str:
    """`record` is what `aatled bringup --json` prints."""
    parts = [
        f"# Bring-up of {record['board']}",
        f"{record['time']}. {record['summary']}",
        "## Versions",
        _table(("Of", "Version"), record["versions"].items()),
    ]
    for name, chip in record["chips"].items():
        parts += [
            f"## {name} ({chip['part']})",
            _table(("Check", "Verdict", "Detail"), (each.values() for each in chip["checks"])),
            _table(("Question", "Answer"), (each.values() for each in chip["answers"])),
        ]
    options = (
        (each["name"], f"`{json.dumps(each['option'])}: {json.dumps(each['value'])}`", each["why"])
        for each in record["options"]
    )
    parts += ["## Options", _table(("On", "Option", "Why"), options), record["outcome"]]
    return "\n\n".join(filter(None, parts)) + "\n"


def _table(heading: Sequence[str], rows: Iterable[Iterable[str]]) -> str:
    """A table with no rows is left out."""
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in (heading, *rows)]
    return "\n".join([lines[0], "|---" * len(heading) + "|", *lines[1:]]) if lines[1:] else ""
