"""Which channel of a capture carries which of the chip's signals."""

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import islice

from .._parts.facts import Facts
from ..capture import Capture, Channel

_ALIASES = {
    "en_set": ("en", "set", "s2c", "s2cwire", "as2cwire"),
    "en_fl": ("flash", "flashen", "enflash"),
    "scl": ("clk", "clock", "sck"),
    "sda": ("data", "dat"),
    "sclk": ("sck", "clk", "clock"),
    "sdi": ("mosi", "copi", "din", "si"),
    "sdo": ("miso", "cipo", "dout", "so"),
    "csb": ("cs", "csn", "ncs", "ss", "ssn", "nss", "enable"),
}
_MOST_LISTED = 40

_Channels = Mapping[str, Channel | None]
"""None stands for a channel that is still to be read."""


def signal_candidates(facts: Facts, given: Mapping[str, str], names: Sequence[str]) -> Collection[str]:
    """The channels that `find_signals` may take, told by their names before the file is read."""
    found = _given(facts.capture_needs + facts.capture_takes, given, dict.fromkeys(names))
    chosen = set(found.values())
    endings = {name: _endings(name) for name in names if name not in chosen}
    for signal in facts.capture_needs + facts.capture_takes:
        if signal not in found:
            for words in [_plain(signal)], _ALIASES.get(signal, ()):
                if named := [name for name, own in endings.items() if not own.isdisjoint(words)]:
                    chosen.update(named)
                    break
            else:
                if signal in facts.capture_needs:  # Only the edges can tell which channel it is.
                    return names
    return chosen


def find_signals(capture: Capture, facts: Facts, given: Mapping[str, str]) -> dict[str, str]:
    """Takes `given` first, then names, then the one moving channel for the one signal that is left."""
    signals = facts.capture_needs + facts.capture_takes
    found = _given(signals, given, capture.channels)

    def free() -> list[str]:
        return [name for name in capture.channels if name not in found.values()]

    def moving(names: list[str]) -> list[str]:
        return [name for name in names if len(capture.channels[name].edges_ns)] or names

    for by_alias in False, True:
        for signal in signals:
            words = set(_ALIASES.get(signal, ()) if by_alias else [_plain(signal)])
            named = moving([name for name in free() if words & _endings(name)])
            if signal not in found and len(named) == 1:
                found[signal] = named[0]
            elif signal not in found and named and not by_alias:
                raise ValueError(f"several channels could be {signal}: {_ask(capture, [signal])}")
    missing = [signal for signal in facts.capture_needs if signal not in found]
    if len(missing) == 1 and len(left := moving(free())) == 1:
        found[missing.pop()] = left[0]
    if missing:
        raise ValueError(f"cannot tell which channel is {' or '.join(missing)}: {_ask(capture, missing)}")
    return {signal: found[signal] for signal in signals if signal in found}


def _given(signals: tuple[str, ...], given: Mapping[str, str], channels: _Channels) -> dict[str, str]:
    found = {}
    for typed, name in given.items():
        signal = next(
            (each for each in signals if _plain(typed) in (_plain(each), *_ALIASES.get(each, ()))), ""
        )
        if not signal:
            raise ValueError(f"this part has no signal {typed!r}, only {', '.join(signals)}")
        found[signal] = _channel(name, channels)
    if len(set(found.values())) < len(found):
        raise ValueError("one channel is given for two signals")
    return found


def _channel(typed: str, channels: _Channels) -> str:
    """Finds a channel by its name in any case, by a half of `CH1 (EN)`, or with a VCD's scopes or a unit."""
    if typed in channels:
        return typed
    wanted, plain = typed.casefold(), _plain(typed)
    for alike in (
        [name for name in channels if name.casefold() == wanted],
        [name for name in channels if wanted in name.casefold().removesuffix(")").split(" (")],
        [name for name in channels if wanted.endswith(f".{name.casefold()}")],
        [name for name in channels if plain and plain in (_plain(name), f"{_plain(name)}v")],
    ):
        if len(alike) == 1:
            return alike[0]
    nearest = sorted(channels, key=lambda name: wanted not in name.casefold())
    raise ValueError(f"no channel is named {typed!r}. {_listing({name: channels[name] for name in nearest})}")


def _plain(name: str) -> str:
    return "".join(re.findall(r"[a-z0-9]+", name.lower()))


def _endings(name: str) -> set[str]:
    """`top.lcd_en_set` ends in `set`, `enset`, `lcdenset` and so on. `SDA (D0)` also counts as `SDA`."""
    endings = set()
    for text in name, name.partition("(")[0]:
        words = re.findall(r"[a-z0-9]+", text.lower())[-4:]
        endings |= {"".join(words[at:]) for at in range(len(words))}
    return endings


def _ask(capture: Capture, signals: list[str]) -> str:
    options = " ".join(f"--signal {signal}=CHANNEL" for signal in signals)
    return f"give {options}. {_listing(capture.channels)}"


def _listing(channels: _Channels) -> str:
    listed = [
        f"{name!r} ({len(wire.edges_ns):,} edges)" if wire else repr(name)
        for name, wire in islice(channels.items(), _MOST_LISTED)
    ]
    more = f" and {len(channels) - _MOST_LISTED:,} more" if len(channels) > _MOST_LISTED else ""
    return f"The channels are {', '.join(listed)}{more}"
