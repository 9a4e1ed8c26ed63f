"""The Python that does what was done on the page, line by line and as a script for the Pico."""

import builtins
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from math import inf
from textwrap import indent

from .._pico.client import Client, Data

_SHOWN = 200
_LONGEST_PAUSE_MS = 2000
_SCRIPT_NAMES = {*dir(builtins), "Board", "array", "sleep_ms", "step", "zone"}

_HEAD = '''\
"""Recorded by `aatled ui`. Run it with `mpremote run`, on a Pico that has the same board file."""

from array import array
from time import sleep_ms

from aatled import Board

board = globals().get("board") or Board()
'''
_NEAREST = "max([step for step in {light}.steps if step <= {ma}] or {light}.steps[:1])"


def variable(name: str) -> str:
    """The log refers to a chip or panel by its bare name, unless the script already uses that name."""
    return f'board["{name}"]' if name in _SCRIPT_NAMES else name


def part_code(owner: Data, part: Data | None = None) -> str:
    """The expression for a chip or a panel of the layout, or for one of that chip's parts."""
    if part is None:
        return variable(owner["name"])
    return part_code(owner) + (f"[{part['channels'][0]}]" if "channels" in part else f".{part['label']}")


def call(target: str, verb: str, *arguments: object, **keywords: object) -> str:
    listed = [*map(repr, arguments), *(f"{key}={value!r}" for key, value in keywords.items())]
    return f"{target}.{verb}({', '.join(listed)})"


@dataclass
class _Entry:
    code: str  # what the page shows, if anything
    lines: list[str]  # what the script runs
    gesture: object = None
    keeps_pause: bool = False
    at: float = field(default_factory=lambda: time.monotonic())


class Log:
    def __init__(self) -> None:
        self._entries: list[_Entry] = []
        self._names: dict[str, None] = {}

    def declare(self, name: str) -> None:
        """Have the script fetch a chip or panel from the board."""
        if variable(name) == name:
            self._names[name] = None

    def add(self, code: str, *, before: str = "", gesture: object = None) -> None:
        """Adds a line. Only the script has `before`. A call replaces the last of its `gesture`, or drag."""
        lines = [before, code] if before else [code]
        if gesture is not None and self._entries and self._entries[-1].gesture == gesture:
            last = self._entries.pop()
            if last.lines != [last.code]:
                lines = [line for line in last.lines if line != last.code] + lines
        self._entries.append(_Entry(code, lines, gesture))

    def add_unseen(self, lines: list[str]) -> None:
        """Adds lines to the script, and nothing to what the page shows."""
        self._entries.append(_Entry("", lines))

    def replace_last(self, lines: list[str]) -> None:
        """Has the script run `lines` in place of the last call, which stays as a comment."""
        last = next(entry for entry in reversed(self._entries) if entry.code)
        last.lines = [indent(last.code, "# "), *lines]

    def keep_pause(self) -> None:
        """Has the script wait the whole time after the last call, so that a fade is not cut short."""
        self._entries[-1].keeps_pause = True

    def mentions(self, code: str) -> bool:
        return any(code in line for entry in self._entries for line in entry.lines)

    def clear(self) -> None:
        self._entries.clear()
        self._names.clear()

    def recent(self) -> list[str]:
        return [entry.code for entry in self._entries if entry.code][-_SHOWN:]

    def script(self) -> str:
        """Returns a script that replays the log, with the user's pauses cut to 2 s outside a fade."""
        entries = list(self._entries)  # The worker's thread may be adding one.
        lines = [f'{name} = board["{name}"]' for name in list(self._names)] + [""]
        for index, entry in enumerate(entries):
            if index:
                last = entries[index - 1]
                pause_ms = round(1000 * (entry.at - last.at))
                lines.append(
                    f"sleep_ms({pause_ms if last.keeps_pause else min(pause_ms, _LONGEST_PAUSE_MS)})"
                )
            lines += entry.lines
        return _HEAD + "\n".join(lines) + "\n"


class Replay:
    """Keeps the log's script in step with the board, where the logged calls alone would end elsewhere.

    What a call does can depend on a shared scale, the last lit level or the phase of an effect, and the board
    can change with no call. The script then sets what the Pico reported.

    `framed` has the panels whose zones hold just what `show` last sent. `running` has the code that started
    each pattern, strobe or arming that is still going on.
    """

    def __init__(self, client: Client, log: Log) -> None:
        self._client, self._log, self._layout = client, log, client.layout
        self.framed: set[str] = set()
        self.running: dict[str, str] = {}
        self._expected: Data = {}  # the level, or the effect's name, at which the script leaves each output
        self._explained: set[str] = set()
        self._inexact: set[str] = set()
        self._whole = True

    def explain(self, names: Iterable[str]) -> None:
        """The line that was just logged sets these outputs on any Pico as it did here."""
        self._explained.update(names)

    def expect(self, name: str, effect: str) -> None:
        """The line that was just logged starts an effect, which may end before the next report."""
        self._expected[name] = effect

    def restate(self, *names: str) -> None:
        """The script is to set these lights or panels from the next report, in place of the last call."""
        self._inexact.update(names)

    def start_over(self) -> None:
        """The script is to set the whole board from the next report."""
        self._whole = True

    def follow(self, state: Data) -> None:
        """Adds to the script what it needs to reach `state`."""
        now = {name: _setting(part) for name, part in state.items() if _setting(part) is not None}
        playing = [panel for panel in self._layout["panels"] if panel["name"] in self.running]
        self._explained.update(zone for panel in playing for zone in panel["zones"])
        stale = {name for name in now if now[name] != self._expected.get(name)} - self._explained
        if self._whole:
            lines = self._lines({name for name in now if now[name]}, state, self.framed - set(self.running))
            self._log.add_unseen(["board.off()", *self._unset(now), *lines, *self.running.values()])
        else:
            if self._inexact:
                panels = self._inexact & {panel["name"] for panel in self._layout["panels"]}
                self._log.replace_last(self._lines(self._inexact, state, panels))
            if stale := stale - self._inexact:
                self._log.add_unseen(self._lines(stale, state, set()))
        if any(part.get("plan", {}).get("verb") == "fade_ma" for part in state.values()):
            self._log.keep_pause()
        self._expected |= now
        self._explained, self._inexact, self._whole = set(), set(), False

    def _unset(self, now: Data) -> list[str]:
        """Switches off the regulators that the script has set, and that a restart of the Pico has lost."""
        parts = ((chip, part) for chip in self._layout["chips"] for part in chip["regulators"])
        codes = [part_code(chip, part) for chip, part in parts if not now.get(part["name"])]
        return [call(code, "off") for code in codes if self._log.mentions(code)]

    def _lines(self, names: set[str], state: Data, frames: set[str]) -> list[str]:
        """Sets the named outputs, and shows the present frame of each panel in `frames`."""
        lines, last = [], []
        for panel in self._layout["panels"]:
            name, code = panel["name"], part_code(panel)
            if name in frames or (self._whole and name not in self.running and names & set(panel["zones"])):
                self._log.declare(name)
                grays = f'{code}.gray[:] = array("H", {self._client.next_frame(name)})'
                lines += [grays, call(code, "show")] if name in frames else []
                last += [] if name in frames else [grays]
            if name in frames or name in self.running:
                names = names - set(panel["zones"])
        for chip in self._layout["chips"]:
            lights = [light for light in chip["lights"] if light["name"] in names]
            regulators = [part for part in chip["regulators"] if part["name"] in names]
            if lights or regulators:
                self._log.declare(chip["name"])
            if lights and chip["shares_scale"]:
                lines += _pair_lines(chip, state)
            else:
                lines += [line for light in lights for line in _light_lines(chip, light, state)]
            for part in regulators:
                lines.append(call(part_code(chip, part), "set_volts", state[part["name"]]["volts"]))
        return lines + last


def _setting(state: Data) -> object:
    """An output's effect, or else its level. It is None while unknown, and for all other parts."""
    return None if "state" in state else state.get("effect") or state.get("ma", state.get("volts"))


def _light_lines(chip: Data, light: Data, state: Data) -> list[str]:
    code, now = part_code(chip, light), state[light["name"]]
    plan = now.get("plan")
    return [call(code, "set_ma", now["ma"] or 0), *([_effect_line(code, plan, plan["ma"])] if plan else [])]


def _pair_lines(chip: Data, state: Data) -> list[str]:
    """Sets both groups of a shared scale in one call, which works whatever scale the chip was on."""
    groups = {light["label"]: state[light["name"]] for light in chip["lights"]}
    levels = {label: group["ma"] or 0 for label, group in groups.items()}
    lines = []
    for (label, group), light in zip(groups.items(), chip["lights"], strict=True):
        if plan := group.get("plan"):
            code, ma = part_code(chip, light), plan["ma"]
            # Two scales can hold the same pair, and the effect's range depends on which. No two share their
            # lowest step, so the group starts there.
            if "narrowed" in group and group["narrowed"]["steps"][0] <= (light["limit"] or inf):
                lines.append(call(code, "set_ma", levels[label]))
                levels[label] = group["narrowed"]["steps"][0]
            if ma and ("narrowed" in group or all("plan" in each for each in groups.values())):
                ma = _NEAREST.format(light=code, ma=ma)
            lines.append(_effect_line(code, plan, ma))
    return [call(part_code(chip), "set_ma", **levels), *lines]


def _effect_line(code: str, plan: Data, ma: object) -> str:
    times = ", ".join(map(str, plan["times"]))
    arguments = f"{ma}, {times}" if plan["verb"] == "fade_ma" else f"{times}, ma={ma}"
    return f"{code}.{plan['verb']}({arguments})"
