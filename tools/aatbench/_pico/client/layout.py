"""Reads a board as plain data: its layout and strings, which are fixed while connected, and its state.

Lights, flashes and regulators go by their full names, such as "lcd.main". Currents are in mA.
"""

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from ..link import LONG_TIMEOUT_S, TIMEOUT_S, Link

Data = dict[str, Any]

_CHUNK = 2048
MOST_DOT = 255

Zone = tuple[int, int]


def ask(link: Link, function: str, *arguments: object) -> Any:
    """Call a function of the firmware's half of the client, `aatled._board.host`."""
    return link.call(
        "_board.host", function, *arguments, timeout=LONG_TIMEOUT_S if function == "off" else TIMEOUT_S
    )


def read_layout(link: Link, describe: Callable[[str], Data], panels: dict[str, Data]) -> Data:
    """The chips, the panels and what is absent, each in the board file's order."""
    chips, _, errors, _ = ask(link, "names")
    note, specs = _board_file(link)
    order = {name: place for place, name in enumerate(specs)}

    def in_order(names: Iterable[str]) -> list[str]:
        return sorted(names, key=lambda name: (order.get(name, len(order)), name))

    def heading(name: str) -> Data:
        spec = specs.get(name, {})
        return {"name": name, "part": str(spec.get("part", "")).upper(), "note": _note(spec)}

    described = {name: heading(name) | _chip(name, describe(name)) for name in in_order(chips)}
    return {
        "note": note,
        "chips": list(described.values()),
        "panels": [heading(name) | _panel(panels[name], described) for name in in_order(panels)],
        "absent": [heading(name) | {"error": errors[name]} for name in in_order(errors)],
    }


def read_state(link: Link, layout: Data) -> Data:
    """Maps each name in the layout to its state. A current or voltage is None while it is unknown."""
    reports, scales = ask(link, "read")
    state: Data = {name: {"scale": round(scale, 3)} for name, scale in scales.items()}
    for chip in layout["chips"]:
        report = reports[chip["name"]]
        state[chip["name"]] = {key: report.get(key) for key in ("trouble", "derated", "standby")}
        state[chip["name"]]["faults"] = [fault_data(chip, *fault) for fault in report["faults"]]
        for light in chip["lights"]:
            state[light["name"]] = _light_state(light, report)
        for regulator in chip["regulators"]:
            state[regulator["name"]] = {"volts": report.get("volts", {}).get(regulator["label"])}
        if chip["flash"]:
            state[chip["flash"]["name"]] = report.get("flash", {})
    return state


def read_zones(link: Link, panel: str, wiring: Data) -> tuple[list[float], float]:
    """Each zone's mA and the budget's scale. This skips the layout, which takes 0.5 s for 256 zones."""
    (reports, scales), currents = ask(link, "read"), []
    for chip, places in wiring.items():
        for place in set(places) - {None}:
            channels = [channel for channel, each in enumerate(places) if each == place]
            light = {"label": f"cs{channels[0] + 1}", "channels": channels}
            currents.append(_light_state(light, reports[chip])["ma"])
    return currents, round(scales[panel], 3)


def _board_file(link: Link) -> tuple[str, dict[str, Data]]:
    """Reads the note and the ordered entries from the Pico's board file. The firmware keeps neither.

    A program may have made its board from another file, so this one can be missing or hold anything.
    """
    data = b""
    try:
        while chunk := ask(link, "source", len(data), _CHUNK):
            data += chunk
        file = json.loads(data)
        sections = [file.get(key) or {} for key in ("buses", "chips", "panels")]
        return _note(file), {name: dict(section[name]) for section in sections for name in section}
    except ConnectionError:
        raise
    except (OSError, ValueError, TypeError, AttributeError):
        return "", {}


def _note(spec: Data) -> str:
    note = spec.get("note") or ""
    return note if isinstance(note, str) else json.dumps(note, ensure_ascii=False)


def _chip(name: str, found: Data) -> Data:
    def named(label: str) -> Data:
        return {"name": f"{name}.{label}", "label": label}

    lights = [named(label) | {"limit": limit, "steps": steps} for label, limit, steps in found["groups"]]
    for channels, limit, full_ua, *_ in found.get("strings", ()):
        first, last, counts = found["grays"]
        # A string has thousands of steps, so the page works them out from these figures.
        ramp = {"first": first, "last": last, "counts": counts, "full_ua": full_ua}
        ramp["measured"] = found["measured_ma"].get(f"cs{channels[0] + 1}", [])
        lights.append(named(f"cs{channels[0] + 1}") | {"limit": limit, "ramp": ramp, "channels": channels})
    flash = None
    if found["flash"]:
        wired, steps = found["flash"]
        flash = named("flash") | {"verb": "fire" if wired else "arm", "steps": steps}
    return {
        "part": found["part"],
        "verbs": found["verbs"],
        "reads_faults": found["reads_faults"],
        "lights": lights,
        "flash": flash,
        "regulators": [
            named(label) | {"steps": list(steps), "limit": found["limit_volts"][label]}
            for label, steps in found["regulators"]
        ],
        "shares_scale": "scales" in found,
    }


def _panel(found: Data, chips: dict[str, Data]) -> Data:
    """`zones` has the name of each zone's light, by rows, and None for a hole."""
    (cols, rows), ramp = found["size"], chips[min(found["wiring"])]["lights"][0]["ramp"]
    zones: list[str | None] = [None] * (cols * rows)
    for chip, places in found["wiring"].items():
        for light in chips[chip]["lights"]:
            if (zone := places[light["channels"][0]]) is not None:
                zones[zone] = light["name"]
    return {
        "cols": cols,
        "rows": rows,
        "zones": zones,
        "chips": [name for name in chips if name in found["wiring"]],
        "budget": found["budget_ma"],
        "counts": ramp["counts"],
        "highest": ramp["last"],
    }


def _light_state(light: Data, report: Data) -> Data:
    """A light's state always has `ma`. It has `effect`, `plan`, `why` and `narrowed` where they apply."""
    ma, why_dark, effect, effect_error, narrowed, plan = report["lights"].get(light["label"], [None] * 6)
    if ma is None and "channels" in report:
        ma = sum(report["channels"][channel] for channel in light["channels"]) / 1000
    narrowed = narrowed and dict(zip(("steps", "why", "way_out"), narrowed, strict=True))
    notes = {"effect": effect, "why": effect_error or why_dark, "narrowed": narrowed}
    notes["plan"] = plan and _plan(effect, *plan)
    return {"ma": ma} | {key: note for key, note in notes.items() if note}


def _plan(effect: str, ma: float, times: list[int], elapsed_ms: int) -> Data | None:
    """The call that would resume an effect from its present point, or None for a pattern."""
    if effect in ("fade", "fade_ma"):
        return {"verb": "fade_ma", "ma": ma, "times": [max(0, times[0] - elapsed_ms)]}
    if effect in ("blink", "pulse"):
        return {"verb": effect, "ma": ma, "times": times[1::2] if effect == "blink" else [sum(times)]}
    return None


def fault_data(chip: Data, kind: str, channel: int | None, die: str) -> Data:
    """Describes a fault by the name of its light, which is None for a fault of a whole die."""
    lights = (light["name"] for light in chip["lights"] if channel in light["channels"])
    return {"kind": kind, "light": next(lights, None), "die": die}


@dataclass(frozen=True)
class String:
    """One string of LEDs. Its currents are the sum over the `channels` that feed it."""

    chip: str
    channels: tuple[int, ...]
    panel: str | None
    zone: Zone | None
    full_ma: float
    """The current during the on-time, at a DOT of 255."""
    dot: int
    """The present DOT, which a calibration may have lowered."""
    most_dot: int
    """The highest DOT that `peak_ma` allows."""
    grays: range
    counts: int
    """The length of a whole period, in grays."""

    @property
    def outputs(self) -> list[str]:
        """The names of the string's channels, such as "cs4". Its light goes by the first of them."""
        return [f"cs{channel + 1}" for channel in self.channels]

    def ma(self, dot: int, gray: int) -> float:
        return self.full_ma * dot / MOST_DOT * gray / self.counts

    def gray_within(self, dot: int, ma: float | None) -> int:
        """The highest gray that gives at most `ma`. It may be lower than any that the chip can show."""
        return self.grays[-1] if ma is None else min(self.grays[-1], int(ma / self.ma(dot, 1)))


def strings_of(chip: str, description: Data, panels: dict[str, Data]) -> list[String]:
    strings = []
    for channels, _, now_ua, full_ua, most_dot in description.get("strings", ()):
        lowest, highest, counts = description["grays"]
        panel = zone = None
        for name, found in panels.items():
            if chip in found["wiring"] and (place := found["wiring"][chip][channels[0]]) is not None:
                panel, zone = name, (place % found["size"][0], place // found["size"][0])
        dot, grays = round(now_ua / full_ua * MOST_DOT), range(lowest, highest + 1)
        strings.append(String(chip, channels, panel, zone, full_ua / 1000, dot, most_dot, grays, counts))
    return strings


def fault_text(kind: str, channel: int | None, die: str, zone: Zone | None) -> str:
    place = f"the {die}" if channel is None else f"cs{channel + 1}"
    place += f" (zone {zone[0]},{zone[1]})" if zone else ""
    return f"{place} is {dict(short='shorted', unknown='in an unknown state').get(kind, kind)}"
