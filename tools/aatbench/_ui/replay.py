"""Keeps the log's script in step with the board, where the logged calls alone would end elsewhere.

What a call does can depend on the moment, or on what came before the log: a shared scale, the last lit level,
the phase of an effect. The board can also change with no call. The script then sets what the Pico reported.
"""

from collections.abc import Iterable
from math import inf

from .._pico.client import Client, Data
from .log import Log, call, part_code

_NEAREST = "max([step for step in {light}.steps if step <= {ma}] or {light}.steps[:1])"


class Replay:
    """`framed` has the panels whose zones hold just what `show` last sent.

    `running` has the code that started each pattern, strobe or arming that is still going on.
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
