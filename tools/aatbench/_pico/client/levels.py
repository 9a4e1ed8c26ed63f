"""Sets levels and starts effects. The firmware checks every request first, so a refusal changes nothing."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from .client import Client, Target
from .layout import Data, ask

_VERBS = {
    "light": ("a current, a percentage, on or off", {"set_ma", "set", "on", "off"}),
    "chip": ("a current, a percentage, on or off", {"set_ma", "set", "on", "off"}),
    "panel": ("a current, a percentage or off", {"set_ma", "set", "off"}),
    "regulator": ("volts, such as 1.8V, or off", {"set_volts", "off"}),
    "flash": ("on or off", {"on", "off"}),
}


class Level(NamedTuple):
    verb: str
    """The name of the method that sets this level on a light or a regulator."""
    arguments: Sequence[float] = ()
    text: str = ""
    """The level as the user typed it, for error messages. It is empty if the level was not typed."""


class Outcome(NamedTuple):
    data: Data
    text: str


class _Call(NamedTuple):
    """One call to the firmware. `parts` is what it sets: `target` itself, or that chip's main and sub."""

    target: Target
    level: Level
    parts: list[Target]


def set_levels(client: Client, asked: Iterable[tuple[str, Level]]) -> list[Outcome]:
    """Sets each named part. A light's own level overrides one given for its whole chip or panel."""
    calls = _paired(client, _in_order(client, asked))
    if len(calls) == 1 == len(calls[0].parts):  # One call that is refused changes nothing anyway.
        return _send(client, calls[0], None)
    wishes = [(call.target, call.level) for call in calls]
    verdicts, rising = _judge(client, wishes), _judge_budgets(client, wishes)
    order = sorted(range(len(calls)), key=lambda at: at in rising)  # Zones that dim make room for the others.
    outcomes = {at: _send(client, calls[at], verdicts[at]) for at in order}
    return [outcome for at in sorted(outcomes) for outcome in outcomes[at]]


def play_effect(
    client: Client, name: str, effect: str, level: Level, *times: float, **keywords: Any
) -> list[Any]:
    """Start "fade", "blink" or "pulse" on a light, or on each of a chip's. Returns the running effects."""
    target = client.find(name)
    if target.kind == "panel":
        raise ValueError(f"{name} is a panel: name a zone, as in {name}.0,0, or use `aatled play`")
    if target.kind not in ("light", "chip"):
        raise ValueError(f"{name} is not a light: `aatled status` lists them")
    _check_kind(target, level)
    if target.kind == "chip" and "scales" in client.describe(name):
        raise ValueError(f"the groups of {name} share a scale: name one, as in {name}.main")
    lights = client.lights(name) if target.kind == "chip" else [target]
    currents = _judge(client, [(light, level) for light in lights])
    if len(lights) > 1:
        _judge_budgets(client, [(light, level) for light in lights], effect)
    if effect == "fade":
        verb = "fade_ma" if level.verb == "set_ma" else "fade"
        return [getattr(light.remote, verb)(*level.arguments or [0], *times) for light in lights]
    return [
        getattr(light.remote, effect)(*times, ma=None if level.verb == "on" else ma, **keywords)
        for light, ma in zip(lights, currents, strict=True)
    ]


def _check_kind(target: Target, level: Level) -> None:
    """Raises if the level is of the wrong kind for the target, such as volts for a light."""
    if target.kind == "bus":
        raise ValueError(f"{target.name} is not a light or a regulator: `aatled status` lists them")
    takes, verbs = _VERBS[target.kind]
    if level.verb not in verbs:
        raise ValueError(f"{target.name} takes {takes}, not {level.text!r}")
    if target.kind in ("chip", "panel") and level.text.strip().endswith(tuple("0123456789.")):
        raise ValueError(
            f"{target.name} is not a light but a whole {target.kind}, "
            f"so give the unit: {level.text}mA or {level.text}%"
        )


def _in_order(client: Client, asked: Iterable[tuple[str, Level]]) -> list[tuple[Target, Level]]:
    """Sorts the requests into the order of sending. A chip that is to be lit is replaced by its lights."""
    named: dict[str, tuple[Target, Level]] = {}
    implied: dict[str, tuple[Target, Level]] = {}
    for name, level in asked:
        target = client.find(name)
        _check_kind(target, level)
        if target.own_name in named:
            raise ValueError(f"{name} is given two levels, the first as {named[target.own_name][0].name}")
        named[target.own_name] = target, level
        if target.kind == "chip" and level.verb != "off":
            implied |= {light.own_name: (light, level) for light in client.lights(name)}
    wishes = [wish for wish in (implied | named).values() if wish[0].kind != "chip" or wish[1].verb == "off"]
    if sum(target.kind == "flash" and level.verb == "on" for target, level in wishes) > 1:
        raise ValueError("switch on one flash at a time")
    # Chips and panels go before single parts, which override them. A light's `on` goes last, since the step
    # that it finds depends on its sibling.
    return sorted(wishes, key=lambda wish: (wish[0].kind not in ("chip", "panel"), wish[1].verb == "on"))


def _paired(client: Client, wishes: list[tuple[Target, Level]]) -> list[_Call]:
    """A chip's main and sub go in one call, so that neither has to fit the other's old level."""
    calls: dict[str, _Call] = {}
    for target, level in wishes:
        chip, _, group = target.own_name.partition(".")
        sibling = calls.get(chip + {"main": ".sub", "sub": ".main"}.get(group, "."))
        if sibling and "on" not in (level.verb, sibling.level.verb):
            (main, first), (sub, second) = sorted([(target, level), sibling[:2]], key=lambda w: w[0].own_name)
            both: list[Any] = [first[:2], second[:2]]
            calls[sibling.target.own_name] = _Call(client.find(chip), Level("set_ma", both), [main, sub])
        else:
            calls[target.own_name] = _Call(target, level, [target])
    return list(calls.values())


def _judge(client: Client, wishes: list[tuple[Target, Level]]) -> list[Any]:
    """Asks the firmware which level each request would give, and raises if it refuses one. `off` gives 0."""
    requests = [(target.name, *level[:2]) for target, level in wishes if level.verb != "off"]
    verdicts = iter(ask(client.link, "judge_all", requests))
    return [0 if level.verb == "off" else next(verdicts) for _, level in wishes]


def _judge_budgets(
    client: Client, wishes: list[tuple[Target, Level]], effect: str | None = None
) -> list[int]:
    """Raises if the requests would take a panel above its budget. Returns those that brighten its zones."""
    requests = [(target.name, *level[:2]) for target, level in wishes]
    return list(ask(client.link, "judge_budgets", requests, effect))


def _send(client: Client, call: _Call, verdict: Any) -> list[Outcome]:
    (name, kind, _, remote), (verb, arguments, _) = call[:2]
    if len(call.parts) == 2:
        currents = remote.set_ma(main=verdict[0], sub=verdict[1])
        return [_outcome(part.name, "ma", ma) for part, ma in zip(call.parts, currents, strict=True)]
    if kind == "flash" and verb == "on":
        _judge(client, [call[:2]])  # This refuses a flash that has no `on`.
    result = getattr(remote, verb)(*arguments)
    if kind in ("light", "regulator"):
        return [_outcome(name, "ma" if kind == "light" else "volts", result or 0.0)]
    if verb == "off":
        return [Outcome({"name": name}, f"{name}: off")]
    if kind == "flash":
        return [Outcome({"name": name, "state": "on"}, f"{name}: on, until `aatled off`")]
    return [_panel_outcome(client, name, scaled=result)]


def _outcome(name: str, key: str, value: float) -> Outcome:
    unit = "mA" if key == "ma" else "V"
    return Outcome({"name": name, key: value}, f"{name}: {value:g} {unit}" if value else f"{name}: off")


def _panel_outcome(client: Client, name: str, scaled: bool) -> Outcome:
    currents, scale = client.zone_currents(name)
    least, most, total = min(currents), max(currents), round(sum(currents), 3)
    span = f"{most:g}" if least == most else f"{least:g} to {most:g}"
    text = f"{name}: {len(currents)} zones at {span} mA, {total:.0f} mA in all"
    data = {"name": name, "ma": most, "least_ma": least, "total_ma": total, "scale": scale}
    return Outcome(data, text + f", which the budget scaled to {scale:.0%}" * scaled)
