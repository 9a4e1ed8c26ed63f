"""`set`, `off`, `sync`, `fire`, and the effects, which run on after the command has returned."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from .._pico.client import Client, Level, off_for_good, play_effect, set_levels
from .._pico.errors import ChipError
from .._pico.link import Link
from ._command import PicoChoice, UsageError, command
from ._console import Console
from ._quantities import FRACTION, HZ, LED_MA, MS, SECONDS, VOLTS, option
from ._watch import Watch

_NEGATIVES = {"ignore_unknown_options": True}  # -5 is then refused as a value, and not as an option.
_LEVELS = {"set_ma": LED_MA, "set": FRACTION, "set_volts": VOLTS}  # These are tried in order.
_FLASH_MS = MS._replace(example="20 or 20ms", needs_prefix=True)
_DELAY_US = SECONDS._replace(example="200 or 200us", power=-6, bare=-6)
_REPEATING = {
    "blink": "blinking {on_ms:g} ms on and {off_ms:g} ms off",
    "pulse": "pulsing every {period_ms:g} ms",
}
_DAY_MS = 86_400_000
_GPIOS = range(30)

# With --sim, an endless effect or strobe is shown for this many periods or pulses, and for 10 s at most.
_SIM_REPEATS, _SIM_PULSES, _SIM_LONGEST_MS = 2, 3, 10_000
_SETTLE_MS = 20
_MOST_LINES = 24

_Count = Annotated[
    int | None, option("N", "How often. Default: until `aatled off`.", "--count", "-n", min=1, max=10**9)
]
_Light = Annotated[str, typer.Argument(help="A light, a zone such as wall.3,2, or a whole chip.")]
_Peak = Annotated[str | None, option("VALUE", "12mA or 40%. Default: the last lit level.", "--level")]


@command("set", context_settings=_NEGATIVES)
def set_level(
    pico: PicoChoice,
    console: Console,
    words: Annotated[
        list[str],
        typer.Argument(
            metavar="NAME VALUE [NAME VALUE]...",
            help="A light, zone, chip, panel, flash or regulator. Then 12mA, 500uA, 40%, 1.8V, on or off.",
        ),
    ],
) -> None:
    """Set lights, chips, panels or regulators.

    A current takes the highest step at or below it. A percentage is perceptual: 50% looks half as bright,
    and is a quarter of the current. All else stays as it is, and if one value is refused none is set.

    \b
    Examples:
      aatled set keypad.main 12mA
      aatled set phone.main 30mA phone.sub 10mA
      aatled set wall 50% wall.3,2 5mA
      aatled set camera.ldo_a 1.8V
      aatled set lcd.main 500uA --sim --board board.json
    """
    if unknown := [word for word in words if word.startswith("--")]:
        raise UsageError(f"No such option: {unknown[0]}")
    if len(words) % 2:
        raise UsageError(f"The last name ({words[-1]}) has no value. Write a unit with no space, as in 12mA")

    asked = [(name, _level(text)) for name, text in zip(words[::2], words[1::2], strict=True)]
    with _driving(pico, console) as link:
        outcomes = set_levels(Client(link), asked)
        data = outcomes[0].data if len(outcomes) == 1 else {"set": [each.data for each in outcomes]}
        _report(console, data, "\n".join(each.text for each in outcomes), *(level for _, level in asked))


@command()
def off(
    pico: PicoChoice,
    name: Annotated[
        str | None, typer.Argument(help="A chip, panel, zone, light, flash or regulator. Default: every LED.")
    ] = None,
) -> None:
    """Darken every LED, or one part of the board.

    With no name the Pico is also reset, so that no timer lights an LED again. With a name, a program's timers
    run on, and can. Regulators stay on unless one is named. The exit status is 0 only if every chip took it.

    \b
    Examples:
      aatled off
      aatled off lcd
    """
    with _driving(pico, Console()) as link:
        if name is not None:
            Client(link).off(name)
        else:
            off_for_good(link)


@command()
def sync(
    pico: PicoChoice, name: Annotated[str | None, typer.Argument(help="A chip. Default: every chip.")] = None
) -> None:
    """Rewrite chips whole, as after a power cut.

    An AAT2860 raises its regulators in turn, so on a healthy chip all but the first go off and on again.
    A chip that fails does not stop the others.

    \b
    Examples:
      aatled sync
      aatled sync camera --trace
    """
    with _driving(pico, Console()) as link:
        client = Client(link)
        if name is not None and client.find(name).kind != "chip":
            raise ValueError(f"{name} is not a chip: `aatled status` lists them")
        errors = [] if name else list(client.board.errors.values())
        for chip, remote in [(name, client.part(name))] if name else sorted(client.board.chips.items()):
            try:
                remote.sync()
                typer.echo(f"{chip}: rewritten")
            except (ChipError, ValueError) as error:
                errors.append(str(error))
        if errors:
            raise ChipError("; ".join(errors))


@command(context_settings=_NEGATIVES)
def fade(
    pico: PicoChoice,
    console: Console,
    name: _Light,
    value: Annotated[str, typer.Argument(help="12mA, 40% or off.")],
    time: Annotated[str, typer.Argument(help="2s or 500ms.")],
    wait: Annotated[bool, typer.Option("--wait", help="Return only once it has landed.")] = False,
) -> None:
    """Fade a light to a level.

    The Pico does it in the background: evenly in mA to a current, and evenly to the eye to a percentage.

    \b
    Examples:
      aatled fade keypad.main 100% 2s
      aatled fade wall.3,2 off 500ms --wait
    """
    level, ms = _level(value), _time(time, 0)
    if level.verb in ("on", "set_volts"):
        raise ValueError(f"fade needs the level to go to, such as 12mA, 40% or off, not {value!r}")
    with _driving(pico, console, 0 if wait else ms) as link:
        effects = play_effect(Client(link), name, "fade", level, ms)
        for effect in effects if wait else ():
            effect.wait()
        text = f"{name}: {'faded' if wait else 'fading'} to {value} over {ms:g} ms"
        _report(console, {"name": name, "effect": "fade", "to": value, "ms": ms}, text, level)


@command(context_settings=_NEGATIVES)
def blink(
    pico: PicoChoice,
    console: Console,
    name: _Light,
    on: Annotated[str, typer.Argument(help="The time lit.")] = "500ms",
    off: Annotated[str | None, typer.Argument(help="The time dark. Default: the same.")] = None,
    level: _Peak = None,
    count: _Count = None,
) -> None:
    """Blink a light, in the background.

    \b
    Examples:
      aatled blink keypad.main
      aatled blink lcd.main 100ms 900ms --level 8mA --count 5
    """
    times = {"on_ms": _time(on, 1), "off_ms": _time(off or on, 1)}
    _repeat(pico, console, name, "blink", level, count, **times)


@command(context_settings=_NEGATIVES)
def pulse(
    pico: PicoChoice,
    console: Console,
    name: _Light,
    period: Annotated[str, typer.Argument(help="The time up and down again.")] = "2s",
    level: _Peak = None,
    count: _Count = None,
) -> None:
    """Fade a light up and down, in the background.

    \b
    Examples:
      aatled pulse keypad.main
      aatled pulse strip.cs1 3s --level 80% --count 2
    """
    _repeat(pico, console, name, "pulse", level, count, period_ms=_time(period, 2))


@command(context_settings=_NEGATIVES)
def fire(
    pico: PicoChoice,
    console: Console,
    name: Annotated[str, typer.Argument(help="A flash, such as camera.flash, or its chip.")],
    ms: Annotated[str, typer.Argument(help="The length of the pulse: 20 or 20ms.")],
    ma: Annotated[str | None, option("CURRENT", "The current, on an AAT2860: 400 or 400mA.")] = None,
    on: Annotated[str | None, option("PIN", "Fire at each rising edge of a pin, such as GP15.")] = None,
    falling: Annotated[bool, typer.Option("--falling", help="With --on: at each falling edge.")] = False,
    delay: Annotated[str | None, option("TIME", "With --on: so long after the edge, such as 200us.")] = None,
    rate: Annotated[
        str | None, option("RATE", "Strobe: so many pulses a second, such as 100.", "--hz")
    ] = None,
    count: _Count = None,
) -> None:
    """Fire a flash, now, from a trigger pin or as a strobe.

    The Pico times the pulse. With --sim, a trigger pin is given one edge.

    \b
    Examples:
      aatled fire phone.flash 20ms
      aatled fire camera 50 --ma 400
      aatled fire camera 20ms --on GP15 --count 1
      aatled fire camera 0.2ms --hz 100
    """
    length, delay_us = _FLASH_MS.parse(ms), round(_DELAY_US.parse(delay or "0"))
    options: dict[str, Any] = {} if ma is None else {"ma": LED_MA.parse(ma)}
    gpio = None if on is None else _gpio(on)
    hz = None if rate is None else HZ._replace(example="100 or 100Hz").parse(rate)
    for what, value in ("the pulse", length), ("--hz", hz), ("--ma", options.get("ma")):
        if value is not None and value <= 0:
            raise ValueError(f"{what} must be above 0, not {value:g}")
    if delay_us < 0:
        raise ValueError(f"--delay must be 0 or more, not {delay}")
    if gpio is None and (falling or delay or (count and hz is None)):
        raise ValueError("--falling, --delay and --count need --on; a strobe takes --count with --hz")
    if not (gpio is None or hz is None):
        raise ValueError("give --on for a trigger pin or --hz for a strobe, not both")
    name = name if "." in name else f"{name}.flash"
    start_ms = ((count or _SIM_PULSES) - 1) * 1000 / hz if hz else delay_us / 1000
    with _driving(pico, console, start_ms + length) as link:
        target, data = Client(link).find(name), dict[str, Any]()
        if target.kind != "flash":
            raise ValueError(f"{name} is not a flash")
        if hz is not None:
            got, data = target.remote.strobe(hz, length, n=count, **options), {"hz": hz, "n": count}
            doing, when = "strobing", f", {hz:g} times a second, {_until(count)}"
        elif gpio is None:
            got, doing, when = target.remote.fire(length, **options), "fired", ""
        else:
            edges = {"falling": falling, "delay_us": delay_us, "n": count}
            got, data = target.remote.fire_on(gpio, length, **options, **edges), {"on": gpio} | edges
            edge = "falling" if falling else "rising"
            doing, when = "armed", f" on each {edge} edge of GP{gpio}, {_until(count)}"
            if pico.sim:
                link.bench.advance(1)
                link.bench.pico.drive(gpio, int(not falling))
        text = f"{name}: {doing} for {length:g} ms" + (f" at {got:g} mA" if got else "") + when
        console.report({"name": name, "ms": length, "ma": got} | data, text)


def _repeat(
    pico: PicoChoice, console: Console, name: str, effect: str, peak: str | None, n: int | None, **ms: float
) -> None:
    level = _level(peak or "on")
    if level.verb in ("off", "set_volts") or 0 in level.arguments:
        raise ValueError(f"--level must give light, and {peak} does not")
    with _driving(pico, console, sum(ms.values()) * (n or _SIM_REPEATS)) as link:
        play_effect(Client(link), name, effect, level, *ms.values(), n=n)
        text = f"{name}: {_REPEATING[effect].format_map(ms)}, {_until(n)}"
        _report(console, {"name": name, "effect": effect, **ms, "n": n}, text, level)


def _level(text: str) -> Level:
    if (word := text.strip().lower()) in ("on", "off"):
        return Level(word, [], text)
    for verb, quantity in _LEVELS.items():
        if (value := quantity.read(text)) is not None:
            if verb == "set" and not 0 <= value <= 1:
                raise ValueError(f"a brightness must be from 0% to 100%, not {text}")
            if value < 0:
                raise ValueError(f"a level must be 0 or more, not {text}")
            return Level(verb, [quantity.parse(text)], text)
    raise ValueError(f"cannot read {text!r} as a level: write it like 12mA, 500uA, 40%, 1.8V, on or off")


def _time(text: str, least_ms: int) -> float:
    if not least_ms <= (ms := MS.parse(text)) <= _DAY_MS:
        raise ValueError(f"the time must be from {least_ms} ms to a day, not {text}")
    return ms


def _gpio(text: str) -> int:
    found = re.fullmatch(r"(?i:gp(?:io)?)?(\d\d?)", text.strip())
    if not (found and int(found[1]) in _GPIOS):
        raise ValueError(f"--on takes a pin from GP0 to GP{_GPIOS[-1]}, not {text!r}")
    return int(found[1])


def _until(count: int | None) -> str:
    return "until `aatled off`" if count is None else "once" if count == 1 else f"{count} times"


def _report(console: Console, data: dict[str, Any], text: str, *levels: Level) -> None:
    """If a level is a percentage, the report also says what share of the current that is."""
    for share in (level.arguments[0] for level in levels if level.verb == "set"):
        if 0 < share < 1:
            remark = f"{100 * share:g}% is perceptual: it asks for {100 * share**2:.3g}% of the top current."
            return console.report(data | {"note": remark}, f"{text}\n{remark}")
    console.report(data, text)


@contextmanager
def _driving(pico: PicoChoice, console: Console, ms: float = 0) -> Iterator[Link]:
    """After the block a fake Pico runs `ms` longer, and what its chip models saw is printed."""
    with pico.open() as link:
        if not pico.sim:
            yield link
            return
        link.bench.board  # noqa: B018  (The drivers are made now, so their start-up is not printed.)
        watch = Watch(link.bench.pico)
        yield link
        link.bench.pico.advance(min(ms, _SIM_LONGEST_MS) + _SETTLE_MS)
        for line in _shortened(watch.news()):
            console.say(line)


def _shortened(lines: list[str]) -> list[str]:
    """Cuts the middle out of a long list of changes, but keeps every broken rule."""
    half = _MOST_LINES // 2
    if len(lines) <= _MOST_LINES + 1:
        return lines
    middle = lines[half:-half]
    broken = [line for line in middle if "BROKEN RULE" in line]
    return [*lines[:half], f"... {len(middle) - len(broken)} more changes", *broken, *lines[-half:]]
