"""Value change dumps (IEEE 1364), from analysers and simulators."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, takewhile

from ._capture import Capture, CaptureError, ChannelBuilder, Request, check_edges, shown, unique
from ._grid import ends_at_edge
from ._text import Block
from ._time import rate_hz, unit_ns
from ._vcd_body import Body, Variable

_MAX_HEADER = 1 << 23
_MAX_WIDTH = 64
_MAX_BITS = 1_000_000
_NOT_LOGIC = ("real", "realtime", "shortreal", "real_parameter", "string", "event", "parameter")
_END_OF_HEADER = re.compile(r"\$enddefinitions\s+\$end")


@dataclass
class _Header:
    tick_ns: float | None = None
    hz: float | None = None
    variables: dict[str, Variable] = field(default_factory=dict)
    bits: dict[tuple[str, str, int], str] = field(default_factory=dict)
    """Each bit's scopes, by (name, code, place). A net with one name in several scopes is listed once."""

    def declare(self, scopes: list[str], words: list[str]) -> None:
        if len(words) < 4 or not re.fullmatch(r"[0-9]{1,9}", words[1]):
            raise CaptureError(f"the declaration {shown('$var ' + ' '.join(words))} is damaged")
        width = 0 if words[0] in _NOT_LOGIC or int(words[1]) > _MAX_WIDTH else int(words[1])
        name = " ".join(words[3:]).replace(" [", "[").removeprefix("\\")
        variable = self.variables.setdefault(words[2], Variable(width))
        if re.search(r"(?<![a-z])(sda|scl)(?![a-z])", name, re.I):
            variable.pulled_up = True
        names = [name]
        if width > 1:
            span = re.fullmatch(r"(.*)\[(-?\d{1,9}):(-?\d{1,9})\]", name)
            name, left, right = (span[1], int(span[2]), int(span[3])) if span else (name, width - 1, 0)
            names = [f"{name}[{left + (n if left < right else -n)}]" for n in range(width)]
        path = "".join(f"{scope}." for scope in scopes)
        for each, place in zip(names, range(variable.width, 0, -1), strict=False):
            self.bits.setdefault((each, words[2], place), path)

    def wires(self, request: Request) -> dict[str, ChannelBuilder]:
        """Gives a wire to each bit that is to be read. A name that two bits share gets its scopes."""
        uses = Counter(name for name, _, _ in self.bits)
        names = unique(path * (uses[name] > 1) + name for (name, _, _), path in self.bits.items())
        chosen = request.chosen(names)
        return {
            name: self.variables[code].wires.setdefault(place, ChannelBuilder())
            for name, (_, code, place) in zip(names, self.bits, strict=True)
            if name in chosen
        }


def read_vcd(blocks: Iterator[Block], request: Request) -> Capture:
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
    tick_ns = request.unit_ns or header.tick_ns
    if tick_ns is None:
        raise CaptureError("the VCD file has no valid $timescale: give the unit with --time-unit")
    if not header.bits:
        raise CaptureError("the VCD file declares no logic signals")
    wires = header.wires(request)
    body = Body(header.variables, tick_ns)
    for block in chain([(text.count("\n", 0, end.end()) + 1, text[end.end() :])], blocks):
        body.read(*block)
        check_edges(wires.values())
    if body.pending:
        raise CaptureError(f"the VCD file is cut short after {shown(body.pending)}")
    if body.start_ns is None or all(wire.level < 0 for wire in wires.values()):
        raise CaptureError("the VCD file has no values")
    channels = {name: wire.channel(body.start_ns) for name, wire in wires.items()}
    open_end = body.unread_ns == body.end_ns or ends_at_edge(channels, body.end_ns)
    capture = Capture(channels, body.start_ns, body.end_ns, max(tick_ns, 1.0), open_end=open_end)
    return body.grid.resolve(capture, request.hz or header.hz)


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
            if len(header.bits) > _MAX_BITS:
                raise CaptureError(
                    f"more than {_MAX_BITS:,} bits are declared, which is the limit: dump fewer"
                )
        elif keyword == "$timescale" and (scale := re.fullmatch(r"(\d{1,9}\.?\d*)(\D+)", "".join(words))):
            header.tick_ns = float(scale[1]) * (unit_ns(scale[2]) or 0) or None
        elif rate := re.match(r"Acquisition with \S+ \w+ at (.+)", " ".join(words)):
            header.hz = rate_hz(rate[1])
    return header
