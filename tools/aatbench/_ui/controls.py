"""All that the page may do to a board. Nothing here sets a limit or reaches a raw register."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from math import inf, isfinite
from typing import Any, NamedTuple

from .._client import Client, Data, Level, all_off, play_effect, set_levels
from .._link import ChipError, Link
from . import shows
from .log import Log, call, variable

ARMED_S = 10.0

# The firmware's verbs that a request may name. The firmware judges their arguments.
_VERBS = {
    "light": ("set_ma", "fade_ma", "blink", "pulse", "off"),
    "regulator": ("set_volts", "off"),
    "flash": ("off",),
    "chip": ("set_ma", "off", "sync"),
    "panel": ("off",),
}


class _Target(NamedTuple):
    kind: str
    owner: Data  # the layout's entry for the chip or panel that the target belongs to
    code: str  # the Python expression by which the log refers to the target


class _ArmedPulse(NamedTuple):
    ms: float
    ma: float | None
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
        self._client, self._log, self.layout = client, log, client.layout
        self._targets = dict(_targets(self.layout))
        self._state: Data = {}
        self._armed: dict[str, _ArmedPulse] = {}
        self._shows: dict[str, _PanelContent] = {}
        self._tests: dict[str, list[Data]] = {}

    def view(self) -> Data:
        """Reads the Pico's state, and adds the armed flashes, the panels' content and the string tests."""
        self._state = self._client.state()
        now = time.monotonic()
        return {
            "state": self._state,
            "armed": {
                name: {"ms": ms, "ma": ma} for name, (ms, ma, until) in self._armed.items() if until > now
            },
            "shows": {name: show.about for name, show in self._shows.items()},
            "tests": dict(self._tests),
        }

    def do(self, request: Data) -> None:
        name, verb = request.get("target"), request.get("verb")
        if not isinstance(name, str) or name not in self._targets:
            raise ValueError(f"the board has no {name!r}")
        target, arguments = self._targets[name], request.get("args", [])
        gesture = (name, request["gesture"]) if "gesture" in request else None
        self._log.declare(target.owner["name"])
        match target.kind, verb, arguments:
            case kind, str(verb), [*_] if verb in _VERBS[kind]:
                self._call(name, verb, arguments, request.get("keywords", {}), gesture)
            case "flash", "arm", [ms, ma] if isfinite(ms) and isfinite(ma or 0):
                self._armed[name] = _ArmedPulse(ms, ma, time.monotonic() + ARMED_S)
            case "flash", "disarm", []:
                self._armed.pop(name, None)
            case "flash", "fire", []:
                self._fire(name)
            case "chip" | "panel", "test_strings", []:
                self._tests[name] = self._client.test_strings(name)
                self._log.add(f"print({call(target.code, verb)})")
            case "panel", "paint", [list(zones), int() | float() as duty] if zones and 0 <= duty <= 1:
                self._paint(target, zones, duty, gesture)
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
        darken(self._client.link, self._log)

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
                except (ChipError, ValueError) as error:
                    with suppress(ChipError):
                        self._call(name, "off", [], {}, None)
                    self._shows[name] = _PanelContent({"error": str(error)})

    def loose_ends(self) -> list[str]:
        """Names the parts to switch off when the page ends: every flash, and each panel with content."""
        return [name for name, target in self._targets.items() if target.kind == "flash"] + list(self._shows)

    def switch_off(self, name: str) -> None:
        """Switches a part off, if the board has it, and adds nothing to the log."""
        if name in self._targets:
            self._client.off(name)

    def _call(self, name: str, verb: str, arguments: list[Any], keywords: Data, gesture: object) -> None:
        target = self._targets[name]
        if target.kind == "panel":
            self._shows.pop(name, None)
        elif verb != "sync":
            self._take_over(target)
        if verb == "off" and target.kind in ("chip", "flash"):
            self._armed.pop(f"{target.owner['name']}.flash", None)
        self._send(name, verb, arguments, keywords)
        lights = target.owner.get("lights", ())
        shares_steps = any("narrowed" in self._state.get(light["name"], ()) for light in lights)
        code = call(target.code, verb, *arguments, **keywords)
        self._log.add(code, gesture=gesture, path_matters=shares_steps)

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
            case ("blink", [_, _]) | ("pulse", [_]) if not keywords:
                play_effect(client, name, verb, Level("on"), *arguments)
            case "sync", [] if not keywords:
                client.find(name).remote.sync()
            case _:
                raise ValueError(f"{name}: the page cannot do {verb!r} with {arguments!r}")

    def _fire(self, name: str) -> None:
        armed, target = self._armed.pop(name, None), self._targets[name]
        if armed is None or armed.until <= time.monotonic():
            raise ValueError(f"{name}: arm it first, and fire within {ARMED_S:g} s")
        verb, keywords = target.owner["flash"]["verb"], {} if armed.ma is None else {"ma": armed.ma}
        if verb == "fire":
            self._client.fire(name, armed.ms, None, **keywords)
        else:
            self._client.find(name).remote.arm(armed.ms, **keywords)
        code = call(target.code, verb, armed.ms, **keywords)
        self._log.add(code, before=call(target.code, "wait", rest=True))

    def _paint(self, target: _Target, zones: list[Any], duty: float, gesture: object) -> None:
        """Each request of a brush stroke lists all its zones so far, so only the newest has to be drawn."""
        panel = target.owner
        if not all(type(zone) is int and 0 <= zone < len(panel["zones"]) for zone in zones):
            raise ValueError(f"{panel['name']}: its zones are 0 to {len(panel['zones']) - 1}, not {zones}")
        (gray,) = shows.grays(panel, duty)
        places = [(zone % panel["cols"], zone // panel["cols"]) for zone in zones]
        code = f"for zone in {places}:\n    {target.code}[zone] = {gray}"
        if len(places) == 1:
            code = f"{target.code}{list(places[0])} = {gray}"
        self._take_over(target)
        self._draw(target, [gray] * len(zones), code, zones, gesture)

    def _play(self, target: _Target, pattern: str) -> None:
        panel = target.owner
        self._shows[panel["name"]] = _PanelContent({"pattern": pattern}, shows.pattern_frames(panel, pattern))
        self._log.add(shows.pattern_code(panel, pattern, target.code))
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

    def _take_over(self, target: _Target) -> None:
        """Frees the panel that `target` is part of. Its pattern ends dark, and its picture stays lit."""
        for panel in self.layout["panels"]:
            name = panel["name"]
            if target.owner["name"] in (name, *panel["chips"]):
                show = self._shows.pop(name, None)
                if show and show.frames:
                    self.switch_off(name)
                    self._log.add(call(variable(name), "off"))


def _targets(layout: Data) -> Iterator[tuple[str, _Target]]:
    for panel in layout["panels"]:
        yield panel["name"], _Target("panel", panel, variable(panel["name"]))
    for chip in layout["chips"]:
        code = variable(chip["name"])
        yield chip["name"], _Target("chip", chip, code)
        flashes = [chip["flash"]] if chip["flash"] else []
        for kind, parts in (("light", chip["lights"]), ("regulator", chip["regulators"]), ("flash", flashes)):
            for part in parts:
                path = f"[{part['channels'][0]}]" if "channels" in part else f".{part['label']}"
                yield part["name"], _Target(kind, chip, code + path)
