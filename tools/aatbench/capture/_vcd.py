"""Value change dumps (IEEE 1364), from analysers and simulators."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, takewhile

from ._capture import MAX_CHANNELS, Capture, CaptureError, Wire, check_size, finish, shown
from ._text import Block
from ._time import rate_hz, unit_ns
from ._vcd_body import Body, Variable

_MAX_HEADER = 1 << 23
_MAX_WIDTH = 64
_NOT_LOGIC = ("real", "realtime", "shortreal", "real_parameter", "string", "event", "parameter")
_END_OF_HEADER = re.compile(r"\$enddefinitions\s+\$end")


@dataclass
class _Header:
    tick_ns: float | None = None
    hz: float | None = None
    variables: dict[str, Variable] = field(default_factory=dict)
    channels: list[tuple[str, str, Wire]] = field(default_factory=list)
    """The name, the name with its scopes, and the wire."""

    def declare(self, scopes: list[str], words: list[str]) -> None:
        if len(words) < 4 or not re.fullmatch(r"[0-9]{1,9}", words[1]):
            raise CaptureError(f"the declaration {shown('$var ' + ' '.join(words))} is damaged")
        width = 0 if words[0] in _NOT_LOGIC or int(words[1]) > _MAX_WIDTH else int(words[1])
        name = " ".join(words[3:]).replace(" [", "[").removeprefix("\\")
        variable = self.variables.setdefault(words[2], Variable([Wire() for _ in range(width)]))
        if re.search(r"(?<![a-z])(sda|scl)(?![a-z])", name, re.I):
            variable.pulled_up = True
        names = [name]
        if width > 1:
            span = re.fullmatch(r"(.*)\[(-?\d{1,9}):(-?\d{1,9})\]", name)
            name, left, right = (span[1], int(span[2]), int(span[3])) if span else (name, width - 1, 0)
            names = [f"{name}[{left + (n if left < right else -n)}]" for n in range(width)]
        for each, wire in zip(names, variable.wires, strict=False):
            self.channels.append((each, ".".join([*scopes, each]), wire))


def read_vcd(blocks: Iterator[Block], hz: float | None, unit_ns: float | None) -> Capture:
    text = ""
    for _, more in blocks:
        text += more + "\n"
        if end := _END_OF_HEADER.search(text):
            break
        if len(text) > _MAX_HEADER:
            raise CaptureError(f"no $enddefinitions within the limit of {_MAX_HEADER >> 20} MiB")
    else:
        raise CaptureError("the VCD file is cut short: it has no $enddefinitions")
    header = _header(text[: end.start()])
    tick_ns = unit_ns or header.tick_ns
    if tick_ns is None:
        raise CaptureError("the VCD file has no valid $timescale: give the unit with --time-unit")
    # A net that passes through several scopes under one name is one channel.
    channels: dict[tuple[str, Wire], str] = {}
    for name, path, wire in header.channels:
        channels.setdefault((name, wire), path)
    if not channels:
        raise CaptureError("the VCD file declares no logic signals")
    wires = [wire for _, wire in channels]
    body = Body(header.variables, tick_ns)
    check_size(wires)
    for block in chain([(text.count("\n", 0, end.end()) + 1, text[end.end() :])], blocks):
        body.read(*block)
        check_size(wires)
    if body.pending:
        raise CaptureError(f"the VCD file is cut short after {shown(body.pending)}")
    if all(wire.level < 0 for wire in wires):
        raise CaptureError("the VCD file has no values")
    uses = Counter(name for name, _ in channels)
    names = [name if uses[name] == 1 else path for (name, _), path in channels.items()]
    hz, grid = hz or header.hz, body.grid
    period = max(1e9 / hz if hz else grid.period_ns(), tick_ns)
    return finish(names, wires, grid.start_ns, grid.end_ns, period, not hz and period > tick_ns)


def _header(text: str) -> _Header:
    header, tokens = _Header(), iter(text.split())
    scopes: list[str] = []
    for keyword in tokens:
        if not keyword.startswith("$"):
            continue
        words = list(takewhile("$end".__ne__, tokens))
        if keyword == "$scope":
            scopes.append(" ".join(words[1:]))
        elif keyword == "$upscope":
            del scopes[-1:]
        elif keyword == "$var":
            header.declare(scopes, words)
            if len(header.variables) > MAX_CHANNELS:
                raise CaptureError(f"more than {MAX_CHANNELS:,} signals, which is the limit: dump fewer")
        elif keyword == "$timescale" and (scale := re.fullmatch(r"(\d{1,9}\.?\d*)(\D+)", "".join(words))):
            header.tick_ns = float(scale[1]) * (unit_ns(scale[2]) or 0) or None
        elif rate := re.match(r"Acquisition with \S+ \w+ at (.+)", " ".join(words)):
            header.hz = rate_hz(rate[1])
    return header
