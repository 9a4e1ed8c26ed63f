"""Which channel of a capture carries which of the chip's signals."""

import re
from collections.abc import Mapping

from ..capture import Capture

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


def find_signals(
    capture: Capture, needed: tuple[str, ...], optional: tuple[str, ...], given: Mapping[str, str]
) -> dict[str, str]:
    """Takes `given` first, then names, then the one moving channel for the one signal that is left."""
    signals, found = needed + optional, {}
    for typed, name in given.items():
        signal = next(
            (each for each in signals if _plain(typed) in (_plain(each), *_ALIASES.get(each, ()))), ""
        )
        if not signal:
            raise ValueError(f"this part has no signal {typed!r}, only {', '.join(signals)}")
        alike = [each for each in capture.channels if each.casefold() == name.casefold()]
        if name not in capture.channels and len(alike) != 1:
            raise ValueError(f"no channel is named {name!r}. {_listing(capture)}")
        found[signal] = name if name in capture.channels else alike[0]
    if len(set(found.values())) < len(found):
        raise ValueError("one channel is given for two signals")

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
    missing = [signal for signal in needed if signal not in found]
    if len(missing) == 1 and len(left := moving(free())) == 1:
        found[missing.pop()] = left[0]
    if missing:
        raise ValueError(f"cannot tell which channel is {' or '.join(missing)}: {_ask(capture, missing)}")
    return {signal: found[signal] for signal in signals if signal in found}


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
    return f"give {' '.join(f'--signal {signal}=CHANNEL' for signal in signals)}. {_listing(capture)}"


def _listing(capture: Capture) -> str:
    channels = [f"{name!r} ({len(wire.edges_ns):,} edges)" for name, wire in capture.channels.items()]
    more = f" and {len(channels) - _MOST_LISTED} more" if len(channels) > _MOST_LISTED else ""
    return f"The channels are {', '.join(channels[:_MOST_LISTED])}{more}"
