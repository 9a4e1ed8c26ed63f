"""Value change dumps (IEEE 1364), from analysers and simulators."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, islice, takewhile
from operator import length_hint

import numpy as np

from ._capture import MAX_NS, Capture, CaptureError, Wire, check_size, finish, shown
from ._text import Block
from ._time import Grid, rate_hz, unit_ns

_MAX_HEADER = 1 << 23
_MAX_WIDTH = 64
_LEVELS = dict.fromkeys("0lL", 0) | dict.fromkeys("1hH", 1) | dict.fromkeys("xXzZuUwW-", -1)
_PULLED_UP = _LEVELS | dict.fromkeys("zZ", 1)
_NOT_LOGIC = ("real", "realtime", "shortreal", "real_parameter", "string", "event", "parameter")
_DUMPS = ("$dumpvars", "$dumpall", "$dumpon", "$dumpoff", "$end")
_END_OF_HEADER = re.compile(r"\$enddefinitions\s+\$end")


@dataclass
class _Variable:
    """Its bits in the order of a value's digits, or none if it is not read."""

    wires: list[Wire]
    levels: dict[str, int]


@dataclass
class _Header:
    tick_ns: float | None = None
    hz: float | None = None
    variables: dict[str, _Variable] = field(default_factory=dict)
    channels: list[tuple[str, str, Wire]] = field(default_factory=list)
    """The name, the name with its scopes, and the wire."""

    def declare(self, scopes: list[str], words: list[str]) -> None:
        if len(words) < 4 or not re.fullmatch(r"[0-9]{1,9}", words[1]):
            raise CaptureError(f"the declaration {shown('$var ' + ' '.join(words))} is damaged")
        width = 0 if words[0] in _NOT_LOGIC or int(words[1]) > _MAX_WIDTH else int(words[1])
        name = " ".join(words[3:]).replace(" [", "[").removeprefix("\\")
        variable = self.variables.setdefault(words[2], _Variable([Wire() for _ in range(width)], _LEVELS))
        if re.search(r"(?<![a-z])(sda|scl)(?![a-z])", name, re.I):
            variable.levels = _PULLED_UP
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
    body = _Body(header.variables, tick_ns)
    for block in chain([(text.count("\n", 0, end.end()) + 1, text[end.end() :])], blocks):
        check_size(wires)
        body.read(*block)
    if body.pending:
        raise CaptureError(f"the VCD file is cut short after {shown(body.pending)}")
    if all(wire.level < 0 for wire in wires):
        raise CaptureError("the VCD file has no values")
    uses = Counter(name for name, _ in channels)
    names = [name if uses[name] == 1 else path for (name, _), path in channels.items()]
    hz, grid = hz or header.hz, body.grid
    period = max(1e9 / hz if hz else grid.period_ns(), tick_ns)
    return finish(names, wires, grid.start_ns, grid.end_ns, period)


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
            if len(header.channels) % 4096 < _MAX_WIDTH:
                check_size(list({wire for *_, wire in header.channels}))
        elif keyword == "$timescale" and (scale := re.fullmatch(r"(\d{1,9}\.?\d*)(\D+)", "".join(words))):
            header.tick_ns = float(scale[1]) * (unit_ns(scale[2]) or 0) or None
        elif rate := re.match(r"Acquisition with \S+ \w+ at (.+)", " ".join(words)):
            header.hz = rate_hz(rate[1])
    return header


class _Body:
    """The value changes. They are nearly all of a file, so `_run` is written for speed."""

    def __init__(self, variables: dict[str, _Variable], tick_ns: float) -> None:
        self.grid = Grid()
        self.pending = ""
        """A vector's value or a $comment, whose code or $end is still to come."""
        self._variables = variables
        self._scalars = {
            digit + code: (variable.wires[0], level)
            for code, variable in variables.items()
            if len(variable.wires) == 1
            for digit, level in variable.levels.items()
            if level >= 0
        }
        self._tick_ns = int(tick_ns) if tick_ns % 1 == 0 else tick_ns
        self._now_ns = -MAX_NS

    def read(self, number: int, text: str) -> None:
        words = text.split()
        tokens = iter(words)
        try:
            self._run(tokens)
        except (ValueError, OverflowError) as error:
            index = len(words) - length_hint(tokens) - 1
            place = next(islice(re.finditer(r"\S+", text), index, None))
            cause = error if isinstance(error, CaptureError) else "is not a time or a value change"
            number += text.count("\n", 0, place.start())
            raise CaptureError(f"line {number}: {shown(place[0])} {cause}") from None

    def _run(self, tokens: Iterator[str]) -> None:
        scalar, tick_ns, now_ns = self._scalars.get, self._tick_ns, self._now_ns
        whole = isinstance(tick_ns, int)
        times: list[int] = []
        if self.pending:
            self._other(self.pending, tokens, now_ns)
        for token in tokens:
            if token[0] == "#":
                t_ns = int(token[1:]) * tick_ns
                if not now_ns <= t_ns < MAX_NS and not now_ns <= round(t_ns) < MAX_NS:
                    raise CaptureError("goes back in time" if t_ns < now_ns else "is too large a time")
                now_ns = t_ns if whole else round(t_ns)  # type: ignore[assignment]
                times.append(now_ns)
            elif change := scalar(token):
                wire, level = change
                if wire.level != level:
                    if wire.level < 0:
                        if now_ns == -MAX_NS:  # Values before the first time are those at time 0.
                            times.append(now_ns := 0)
                    elif (edges := wire.edges) and edges[-1] == now_ns:
                        edges.pop()
                    else:
                        edges.append(now_ns)
                    wire.level = level
            else:
                if now_ns == -MAX_NS and token[0] != "$":
                    times.append(now_ns := 0)
                self._other(token, tokens, now_ns)
        self._now_ns = now_ns
        self.grid.add(np.array(times, np.int64))

    def _other(self, token: str, tokens: Iterator[str], now_ns: int) -> None:
        self.pending, kind = "", token[0]
        if kind in "bBrRsS":
            digits, code = token[1:], next(tokens, "")
            if not code:
                self.pending = token
                return
        elif kind in _LEVELS:
            digits, code = kind, token[1:]
        elif kind == "$":
            if token not in _DUMPS and "$end" not in tokens:
                self.pending = token
            return
        else:
            raise ValueError
        variable = self._variables.get(code)
        if variable is None:
            raise CaptureError("changes a signal that is not declared")
        if not variable.wires:
            return
        digits = digits.rjust(len(variable.wires), "0" if digits[:1] == "1" else digits[:1] or "?")
        if len(digits) > len(variable.wires) or digits.strip("01lLhHxXzZuUwW-") or kind in "rRsS":
            raise CaptureError(f"cannot take the value {shown(token)}")
        for wire, digit in zip(variable.wires, digits, strict=True):
            level = variable.levels[digit]
            if level >= 0 and level != wire.level:
                if wire.edges and wire.edges[-1] == now_ns:
                    wire.edges.pop()
                elif wire.level >= 0:
                    wire.edges.append(now_ns)
                wire.level = level
