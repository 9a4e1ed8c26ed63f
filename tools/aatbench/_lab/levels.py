"""`aatled set`. Every level is checked before the first is sent, so that a refusal changes nothing."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from .rig import Rig, String, Target
from .scales import nearest_pairs, scales_of, steps_on

_VERBS = {
    "light": ("a current, a percentage, on or off", {"set_ma", "set", "on", "off"}),
    "chip": ("a current, a percentage, on or off", {"set_ma", "set", "on", "off"}),
    "panel": ("a current, a percentage or off", {"set_ma", "set", "off"}),
    "regulator": ("volts, such as 1.8V, or off", {"set_volts", "off"}),
    "flash": ("on or off", {"on", "off"}),
}
_REGULATOR_MV = (0, *range(1500, 3001, 100))  # AAT2860, Table 2


class Level(NamedTuple):
    text: str
    """As it was typed."""
    verb: str
    """The method that sets it on a light or a regulator."""
    arguments: Sequence[float]


@dataclass(frozen=True)
class Outcome:
    data: dict[str, Any]
    text: str


_Step = Callable[[], list[Outcome]]


def set_levels(rig: Rig, asked: Iterable[tuple[str, Level]]) -> list[Outcome]:
    """A light that is named keeps its own level, also where its whole chip or panel is named."""
    wishes = _wishes(rig, asked)
    steps: list[_Step] = []
    alone = len(wishes) == 1  # Then the firmware's own refusal changes nothing, and says more.
    while wishes:
        target, level = wishes.pop(0)
        sibling = _take_sibling(target, level, wishes)
        if sibling:
            steps.append(_plan_pair(rig, sorted([(target, level), sibling], key=lambda wish: wish[0].name)))
        elif target.kind == "panel" and level.verb != "off":
            steps.append(_plan_panel(rig, target, level))
        else:
            steps.append(partial(_set, target, level if alone else _checked(target, level)))
    return [outcome for step in steps for outcome in step()]


def effect_lights(rig: Rig, name: str, level: Level) -> list[tuple[Target, Level]]:
    """The lights of a name that can each run an effect, with the level that each will take."""
    target = rig.find(name)
    if target.kind == "panel":
        raise ValueError(f"{name} is a panel: name a zone, as in {name}.0,0, or use `aatled play`")
    if target.kind not in ("light", "chip"):
        raise ValueError(f"{name} is not a light: `aatled status` lists them")
    _check_kind(target, level)
    if target.kind == "light":
        return [(target, level)]
    if scales_of(target.remote.status()):
        raise ValueError(f"the groups of {name} share a scale: name one, as in {name}.main")
    return [(light, _checked(light, level)) for light in rig.lights(name)]


def _check_kind(target: Target, level: Level) -> None:
    """Raise unless that sort of thing takes that sort of level."""
    if target.kind == "bus":
        raise ValueError(f"{target.name} is not a light or a regulator: `aatled status` lists them")
    takes, verbs = _VERBS[target.kind]
    if level.verb not in verbs:
        raise ValueError(f"{target.name} takes {takes}, not {level.text!r}")
    bare = level.text.strip()[-1] in "0123456789."
    if bare and target.kind in ("chip", "panel"):
        raise ValueError(
            f"{target.name} is not a light but a whole {target.kind}, "
            f"so give the unit: {level.text}mA or {level.text}%"
        )


def _checked(target: Target, level: Level) -> Level:
    """The level, in a form that the firmware will not refuse."""
    if level.verb == "set_volts" and round(1000 * level.arguments[0]) not in _REGULATOR_MV:
        raise ValueError(f"{target.name} takes 1.5 to 3.0 V in steps of 0.1, not {level.text}")
    if target.kind == "light" and level.verb != "off":
        ma = _current(target.name, level, target.remote.steps, target.remote.limit_ma)
        if level.verb == "set_ma":
            return level._replace(arguments=[ma])
    return level


def _wishes(rig: Rig, asked: Iterable[tuple[str, Level]]) -> list[tuple[Target, Level]]:
    """With each chip as its lights, in the order of sending."""
    named: dict[Any, tuple[Target, Level]] = {}
    implied: dict[Any, tuple[Target, Level]] = {}
    for name, level in asked:
        target = rig.find(name)
        _check_kind(target, level)
        if target.remote in named:
            raise ValueError(f"{name} is given two levels, the first as {named[target.remote][0].name}")
        named[target.remote] = target, level
        if target.kind == "chip" and level.verb != "off":
            implied |= {light.remote: (light, level) for light in rig.lights(name)}
    wishes = [wish for wish in (implied | named).values() if wish[0].kind != "chip" or wish[1].verb == "off"]
    if sum(_turn(wish) == 0 for wish in wishes) > 1:  # The second could be refused with the first lit.
        raise ValueError("switch on one flash at a time")
    return sorted(wishes, key=_turn)


def _turn(wish: tuple[Target, Level]) -> int:
    """First a steady flash, which only the Pico can judge. Then wholes, and last what follows a sibling."""
    target, level = wish
    if target.kind in ("flash", "chip", "panel"):
        return 0 if level.verb == "on" else 1
    return 3 if level.verb == "on" else 2


def _take_sibling(
    target: Target, level: Level, wishes: list[tuple[Target, Level]]
) -> tuple[Target, Level] | None:
    chip, _, group = target.name.partition(".")
    other = {"main": f"{chip}.sub", "sub": f"{chip}.main"}.get(group)
    for index, (sibling, its_level) in enumerate(wishes):
        if sibling.name == other and "on" not in (level.verb, its_level.verb):
            return wishes.pop(index)
    return None


def _current(name: str, level: Level, steps: Sequence[float], limit_ma: float | None) -> float:
    """The mA that a level asks of a light with these steps."""
    amount = level.arguments[0] if level.arguments else level.verb == "on"
    if not amount:
        return 0
    if not len(steps):
        raise ValueError(f"{name}: no step gives light; see its limit in `aatled status`")
    lowest, top = steps[0], steps[-1]
    if level.verb != "set_ma":
        return max(lowest, round(top * amount**2, 3))
    if not lowest <= amount <= max(top, limit_ma or 0):
        limit = "" if limit_ma is None else f" (its limit is {limit_ma:g} mA)"
        raise ValueError(
            f"{name}: {amount:g} mA is out of range; it takes 0 or {lowest:g} to {top:g} mA{limit}"
        )
    return min(amount, top)


def _set(target: Target, level: Level) -> list[Outcome]:
    name, remote = target.name, target.remote
    if target.kind == "flash" and level.verb == "on":
        _hold(target)
        return [Outcome({"name": name, "state": "on"}, f"{name}: on, until `aatled off`")]
    getattr(remote, level.verb)(*level.arguments)
    if target.kind == "light":
        return [_lit(name, remote.ma)]
    if target.kind == "regulator":
        volts = remote.volts
        return [Outcome({"name": name, "volts": volts}, f"{name}: {volts:g} V" if volts else f"{name}: off")]
    return [Outcome({"name": name}, f"{name}: off")]


def _hold(flash: Target) -> None:
    refusal = f"{flash.name} is not a light that may stay on"
    if not hasattr(flash.remote, "on"):
        raise ValueError(f"{refusal}: set {flash.name.partition('.')[0]}.torch, or fire it")
    try:
        flash.remote.on()
    except ValueError as error:
        raise ValueError(f"{refusal}: {str(error).removeprefix(f'{flash.name}: ')}") from None


def _lit(name: str, ma: float) -> Outcome:
    return Outcome({"name": name, "ma": ma}, f"{name}: {ma:g} mA" if ma else f"{name}: off")


def _plan_pair(rig: Rig, wishes: list[tuple[Target, Level]]) -> _Step:
    """`main` and then `sub` of one chip, in one call."""
    name = wishes[0][0].name.partition(".")[0]
    chip = rig.board[name]
    scales = scales_of(chip.status())
    limits = wishes[0][0].remote.limit_ma, wishes[1][0].remote.limit_ma
    main, sub = (
        _current(light.name, level, steps_on(scales, limit) if scales else light.remote.steps, limit)
        for (light, level), limit in zip(wishes, limits, strict=True)
    )
    if scales and main and sub and (pairs := nearest_pairs(scales, (main, sub), limits)):
        nearest = ", or ".join(f"{one:g} and {other:g} mA" for one, other in pairs)
        raise ValueError(
            f"{name}: main and sub share a scale, and none has both {main:g} and {sub:g} mA; "
            f"the nearest are {nearest}"
        )

    def send() -> list[Outcome]:
        got = chip.set_ma(main=main, sub=sub)
        return [_lit(light.name, ma) for (light, _), ma in zip(wishes, got, strict=True)]

    return send


def _plan_panel(rig: Rig, panel: Target, level: Level) -> _Step:
    """As one frame, so that the budget applies. Each gray is that of an uncalibrated zone."""
    zones = rig.zones(panel.name)

    def lights() -> dict[tuple[int, int], dict[str, Any]]:
        chips = {name: rig.board[name].status()["lights"] for name in {each.chip for each in zones.values()}}
        return {zone: chips[string.chip][string.outputs[0]] for zone, string in zones.items()}

    def gray(string: String, name: str, limit_ma: float | None) -> int:
        dot = string.most_dot
        ends = string.grays[0], string.gray_within(dot, limit_ma)
        steps = [round(string.ma(dot, end), 3) for end in ends] if ends[0] <= ends[1] else []
        if not steps and level.verb == "set":
            return 0  # A limit keeps this zone dark.
        ma = _current(name, level, steps, limit_ma)
        return max(ends[0], string.gray_within(dot, ma + 0.0005)) if ma else 0

    cols, rows = panel.remote.size
    frame = [0] * (cols * rows)
    for (x, y), light in lights().items():
        frame[y * cols + x] = gray(zones[x, y], f"{panel.name}.{x},{y}", light["limit_ma"])

    def send() -> list[Outcome]:
        panel.remote.gray[:] = frame
        scaled, scale = panel.remote.show(), panel.remote.scale
        currents = [light["ma"] for light in lights().values()]
        least, most, total = min(currents), max(currents), round(sum(currents), 3)
        span = f"{most:g}" if least == most else f"{least:g} to {most:g}"
        text = f"{panel.name}: {len(zones)} zones at {span} mA, {total:.0f} mA in all"
        data = {"name": panel.name, "ma": most, "least_ma": least, "total_ma": total, "scale": scale}
        return [Outcome(data, text + f", which the budget scaled to {scale:.0%}" * scaled)]

    return send
