"""All that the page may do to a board. Nothing here sets a limit or reaches a raw register."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from math import inf, isfinite
from typing import Any, NamedTuple

from .._pico.client import Client, Data, Level, all_off, play_effect, set_levels
from .._pico.errors import ChipError
from .._pico.link import Link
from . import shows
from .log import Log, Replay, call, part_code
from .words import plain, plain_state

ARMED_S = 10.0

# The firmware's verbs that a request may name. The firmware judges their arguments.
_VERBS = {
    "light": ("set_ma", "fade_ma", "blink", "pulse", "off"),
    "regulator": ("set_volts", "off"),
    "flash": ("off",),
    "chip": ("set_ma", "off", "sync"),
    "panel": ("off",),
}
# What Arm may take besides a pulse: nothing, a trigger's pin, or a strobe's rate.
_ARMINGS: tuple[set[str], ...] = (set(), {"pin", "falling", "delay_us", "n"}, {"hz", "n"})


class _Target(NamedTuple):
    kind: str
    owner: Data  # the layout's entry for the chip or panel that the target belongs to
    code: str  # the Python expression by which the log refers to the target
    outputs: list[str]  # the lights or the regulators that a request to the target can change


class _ArmedPulse(NamedTuple):
    ms: float
    ma: float | None
    options: Data
    until: float


@dataclass
class _PanelContent:
    """What a panel is showing. Only a pattern has `frames`, and its next frame is `due` at that time."""

    about: Data
    frames: Iterator[tuple[float, list[int]]] | None = None
    due: float = 0


def darken(link: Link, log: Log) -> None:
    """Darkens the board as `aatled off` does. It needs no `Controls`, so it can be a link's first call."""
    log.add("board.off()")
    if all_off(link):
        raise ConnectionError("the Pico was short of memory, so it was reset to darken it")


class Controls:
    """Carries out the page's requests. Each has a `verb` and a `target`, and maybe `args` and `keywords`."""

    def __init__(self, client: Client, log: Log) -> None:
        self._client, self._log, self._replay = client, log, Replay(client, log)
        absent = [part | {"error": plain(part["error"])} for part in client.layout["absent"]]
        self._layout = client.layout | {"absent": absent}
        self._targets = dict(_targets(self._layout))
        self._state: Data = {}
        self._armed: dict[str, _ArmedPulse] = {}
        self._started: dict[str, Data] = {}  # the settings of each flash that the page has left running
        self._shows: dict[str, _PanelContent] = {}
        self._tests: dict[str, list[Data]] = {}
        self._strokes: dict[object, float] = {}  # the duty that each brush stroke paints with

    def view(self) -> Data:
        """Reads the Pico's state, and adds the armed flashes, the panels' content and the string tests."""
        self._state = state = self._client.state()
        ended = [name for name in self._replay.running if not self._is_running(name)]
        for name in ended:
            self._note_end(name)
        self._replay.follow(state)
        now = time.monotonic()
        return {
            "layout": self._layout,
            "state": plain_state(state),
            "armed": {
                name: {"ms": ms, "ma": ma} | options
                for name, (ms, ma, options, until) in self._armed.items()
                if until > now
            },
            "started": dict(self._started),
            "shows": {name: show.about for name, show in self._shows.items()},
            "tests": dict(self._tests),
        }

    def do(self, request: Data) -> None:
        name, verb = request.get("target"), request.get("verb")
        if not isinstance(name, str) or name not in self._targets:
            raise ValueError(f"the board has no {name!r}")
        target = self._targets[name]
        arguments, keywords = request.get("args", []), request.get("keywords", {})
        gesture = (name, request["gesture"]) if "gesture" in request else None
        self._log.declare(target.owner["name"])
        match target.kind, verb, arguments:
            case kind, str(verb), [*_] if verb in _VERBS[kind]:
                self._call(name, verb, arguments, keywords, gesture)
            case "flash", "arm", [ms, ma] if isfinite(ms) and isfinite(ma or 0) and set(keywords) in _ARMINGS:
                self._arm(name, ms, ma, keywords)
            case "flash", "disarm", [] if self._is_running(name):
                self._call(name, "off", [], {}, None)
            case "flash", "disarm", []:
                self._armed.pop(name, None)
            case "flash", "fire", []:
                self._fire(name)
            case "chip" | "panel", "test_strings", []:
                self._test_strings(target)
            case "panel", "paint", [list(zones), int() | float() as duty] if zones and 0 <= duty <= 1:
                self._paint(target, zones, duty, gesture, toggles=bool(keywords.get("toggle")))
            case "panel", "fill", [int() | float() as duty] if 0 <= duty <= 1:
                (gray,) = shows.grays(target.owner, duty)
                self._draw(target, [gray] * len(target.owner["zones"]), call(target.code, "fill", gray))
            case "panel", "play", [pattern] if pattern in shows.PATTERNS:
                self._play(target, pattern)
            case _:
                raise ValueError(f"{name}: the page cannot do {verb!r} with {arguments!r}")

    def show_picture(self, name: str, picture: shows.Picture) -> None:
        target = self._targets[name]
        grays = shows.grays(target.owner, picture.duty)
        self._log.declare(name)
        self._draw(target, grays, f'{target.code}.gray[:] = array("H", {grays})')
        self._shows[name] = _PanelContent({"picture": picture.about})

    def all_off(self) -> None:
        self._armed.clear()
        self._shows.clear()
        self._replay.framed.clear()
        self._replay.explain(name for name, target in self._targets.items() if target.kind == "light")
        darken(self._client.link, self._log)

    def clear_log(self) -> None:
        self._log.clear()
        self._replay.start_over()
        for name in self._replay.running:
            self._log.declare(self._targets[name].owner["name"])

    # Patterns go frame by frame, and not as a stream, during which the Pico could be asked nothing.

    def next_frame_at(self) -> float:
        return min((show.due for show in self._shows.values() if show.frames), default=inf)

    def draw_due_frames(self) -> None:
        """No frame is skipped, so "walk" visits every zone. A refused frame ends its pattern."""
        for name, show in list(self._shows.items()):
            if show.frames and show.due <= time.monotonic():
                seconds, grays = next(show.frames)
                show.due = time.monotonic() + seconds
                try:
                    self._client.draw(name, grays)
                    self._replay.framed.add(name)
                except (ChipError, ValueError) as error:
                    with suppress(ChipError):
                        self._call(name, "off", [], {}, None)
                    self._shows[name] = _PanelContent({"error": plain(str(error))})

    def loose_ends(self) -> list[str]:
        """Names the parts to switch off when the page ends: every flash, and each panel with content."""
        return [name for name, target in self._targets.items() if target.kind == "flash"] + list(self._shows)

    def switch_off(self, name: str) -> None:
        """Switches a part off, if the board has it, and adds nothing to the log."""
        if name in self._targets:
            self._client.off(name)

    def _is_running(self, name: str) -> bool:
        """Whether a panel plays a pattern, or a flash may still fire by itself."""
        if self._targets[name].kind == "panel":
            return name in self._shows and self._shows[name].frames is not None
        state, wired = self._state[name], self._targets[name].owner["flash"]["verb"] == "fire"
        return state.get("state") == "armed" if wired else bool(state.get("ma"))

    def _note_end(self, name: str) -> None:
        """The edges that used up a trigger's count may not come in a replay, so the script disarms it."""
        self._replay.running.pop(name, None)
        if "pin" in self._started.pop(name, ()):
            self._log.add_unseen([call(self._targets[name].code, "off")])

    def _call(self, name: str, verb: str, arguments: list[Any], keywords: Data, gesture: object) -> None:
        target = self._targets[name]
        if target.kind == "panel":
            self._shows.pop(name, None)
        elif verb != "sync":
            self._take_over(target)
        if verb == "off" and target.kind in ("chip", "flash"):
            self._armed.pop(f"{target.owner['name']}.flash", None)
        self._send(name, verb, arguments, keywords)
        self._log.add(call(target.code, verb, *arguments, **keywords), gesture=gesture)
        if verb == "sync":
            return
        if panel := self._panel_of(target):
            self._replay.framed.discard(panel["name"])
        if target.owner.get("shares_scale") and (target.kind == "light" or verb == "set_ma"):
            self._replay.restate(*self._targets[target.owner["name"]].outputs)
        elif verb in ("blink", "pulse") and not keywords:  # Its peak is the light's last lit level.
            self._replay.restate(name)
        elif verb == "fade_ma":
            self._replay.expect(name, verb)
        else:
            self._replay.explain(target.outputs)

    def _send(self, name: str, verb: str, arguments: list[Any], keywords: Data) -> None:
        """Sends a request through the functions that the command line uses, so both refuse the same."""
        client, is_chip = self._client, self._targets[name].kind == "chip"
        match verb, arguments:
            case "set_ma", [] if is_chip and keywords:
                set_levels(client, [(f"{name}.{group}", Level(verb, [ma])) for group, ma in keywords.items()])
            case ("set_ma" | "set_volts", [_]) | ("off", []) if not keywords and (
                verb == "off" or not is_chip
            ):
                set_levels(client, [(name, Level(verb, arguments))])
            case "fade_ma", [ma, ms] if not keywords:
                play_effect(client, name, "fade", Level("set_ma", [ma]), ms)
            case ("blink", [_, _]) | ("pulse", [_]) if set(keywords) <= {"ma"}:
                if keywords.get("ma") == 0:
                    raise ValueError(f"{name}: it cannot {verb} at 0 mA")
                peak = Level("set_ma", [keywords["ma"]]) if keywords else Level("on")
                play_effect(client, name, verb, peak, *arguments)
            case "sync", [] if not keywords:
                client.find(name).remote.sync()
            case _:
                raise ValueError(f"{name}: the page cannot do {verb!r} with {arguments!r}")

    def _arm(self, name: str, ms: float, ma: float | None, options: Data) -> None:
        if self._is_running(name):
            raise ValueError(f"{name}: it is running; press Off first")
        if options and self._targets[name].owner["flash"]["verb"] != "fire":
            raise ValueError(f"{name}: the Pico does not drive its pin")
        self._client.judge_pulse(name, ms, ma, options)
        self._armed[name] = _ArmedPulse(ms, ma, options, time.monotonic() + ARMED_S)

    def _fire(self, name: str) -> None:
        armed, target = self._armed.pop(name, None), self._targets[name]
        if armed is None or armed.until <= time.monotonic():
            raise ValueError(f"{name}: arm it first, and fire within {ARMED_S:g} s")
        given = {"ma": armed.ma} | armed.options
        options = {key: value for key, value in given.items() if value is not None and value is not False}
        if "hz" in options:
            verb, arguments = "strobe", [options.pop("hz"), armed.ms]
        elif "pin" in options:
            verb, arguments = "fire_on", [options.pop("pin"), armed.ms]
        else:
            verb, arguments = target.owner["flash"]["verb"], [armed.ms]
        getattr(self._client.find(name).remote, verb)(*arguments, **options)
        self._note_end(name)
        code = call(target.code, verb, *arguments, **options)
        self._log.add(code, before=call(target.code, "wait", rest=True))
        self._started[name], self._replay.running[name] = given | {"ms": armed.ms}, code

    def _test_strings(self, target: _Target) -> None:
        """The result replaces what earlier tests, of the panel or of its chips, found on the same strings."""
        name, panel = target.owner["name"], self._panel_of(target)
        faults = self._client.test_strings(name)
        if target.kind == "panel":
            for chip in target.owner["chips"]:
                self._tests.pop(chip, None)
        elif panel and panel["name"] in self._tests:
            others = [each for each in self._tests[panel["name"]] if each["light"] not in target.outputs]
            self._tests[panel["name"]] = others + faults
        self._tests[name] = faults
        self._log.add(f"print({call(target.code, 'test_strings')})")

    def _paint(self, target: _Target, zones: list[Any], duty: float, gesture: object, toggles: bool) -> None:
        """Each request of a brush stroke lists all its zones so far, so only the newest has to be drawn.

        A stroke that `toggles` darkens if its first zone is lit. The tab's view may be too old to tell.
        """
        panel = target.owner
        if not all(type(zone) is int and 0 <= zone < len(panel["zones"]) for zone in zones):
            raise ValueError(f"{panel['name']}: its zones are 0 to {len(panel['zones']) - 1}, not {zones}")
        if toggles:
            first = self._state.get(panel["zones"][zones[0]], {})
            is_lit = (first.get("ma") or "effect" in first) and not self._is_running(panel["name"])
            duty = self._strokes.setdefault(gesture, 0 if is_lit else duty)
        (gray,) = shows.grays(panel, duty)
        places = [(zone % panel["cols"], zone // panel["cols"]) for zone in zones]
        code = f"for zone in {places}:\n    {target.code}[zone] = {gray}"
        if len(places) == 1:
            code = f"{target.code}{list(places[0])} = {gray}"
        self._take_over(target)
        self._draw(target, [gray] * len(zones), code, zones, gesture)
        if any("effect" in self._state[light] for light in target.outputs):  # The frame has frozen them.
            self._replay.restate(panel["name"])

    def _play(self, target: _Target, pattern: str) -> None:
        panel = target.owner
        self._shows[panel["name"]] = _PanelContent({"pattern": pattern}, shows.pattern_frames(panel, pattern))
        self._replay.running[panel["name"]] = code = shows.pattern_code(panel, pattern, target.code)
        self._log.add(code)
        self.draw_due_frames()

    def _draw(
        self,
        target: _Target,
        grays: list[int],
        code: str,
        zones: list[int] | None = None,
        gesture: object = None,
    ) -> None:
        self._client.draw(target.owner["name"], grays, zones)
        self._shows.pop(target.owner["name"], None)
        self._log.add(f"{code}\n{call(target.code, 'show')}", gesture=gesture)
        self._replay.framed.add(target.owner["name"])
        self._replay.explain(target.outputs)

    def _panel_of(self, target: _Target) -> Data | None:
        name = target.owner["name"]
        return next((each for each in self._layout["panels"] if name in (each["name"], *each["chips"])), None)

    def _take_over(self, target: _Target) -> None:
        """Frees the panel that `target` is part of. Its pattern ends dark, and its picture stays lit."""
        panel = self._panel_of(target)
        if panel and (show := self._shows.pop(panel["name"], None)) and show.frames:
            self._call(panel["name"], "off", [], {}, None)


def _targets(layout: Data) -> Iterator[tuple[str, _Target]]:
    for panel in layout["panels"]:
        yield panel["name"], _Target("panel", panel, part_code(panel), list(filter(None, panel["zones"])))
    for chip in layout["chips"]:
        yield chip["name"], _Target("chip", chip, part_code(chip), [part["name"] for part in chip["lights"]])
        for part in chip["lights"]:
            yield part["name"], _Target("light", chip, part_code(chip, part), [part["name"]])
        regulators = [part["name"] for part in chip["regulators"]]
        for part in chip["regulators"]:
            yield part["name"], _Target("regulator", chip, part_code(chip, part), regulators)
        if chip["flash"]:
            yield chip["flash"]["name"], _Target("flash", chip, part_code(chip, chip["flash"]), [])
