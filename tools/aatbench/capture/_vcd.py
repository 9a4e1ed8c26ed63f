"""Value change dumps (IEEE 1364), from analysers and simulators."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import chain, takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._capture import MAX_NS, Capture, CaptureError, ChannelBuilder, Request, check_edges
from ._grid import PeriodFinder
from ._text import Block, rate_hz, shown, unique, unit_ns

_MAX_HEADER = 1 << 23
_MAX_WIDTH = 64
_MAX_BITS = 1_000_000
_NOT_LOGIC = ("real", "realtime", "shortreal", "real_parameter", "string", "event", "parameter")
_SCALE = re.compile(r"(\d{1,9}\.?\d*)(\D+)")
_ANALYSER = re.compile(r"saleae|sigrok|dsview|kingst|digilent|analy[sz]er", re.I)
_END_OF_HEADER = re.compile(r"\$enddefinitions\s+\$end")

_UNKNOWN, _FLOATING, _INVALID = 2, 3, 4
_LEVELS = np.full(256, _INVALID, np.uint8)
for _level, _digits in enumerate((b"0lL", b"1hH", b"xXuUwW-", b"zZ")):
    _LEVELS[list(_digits)] = _level
_HAS_OWN_CODE = np.isin(np.arange(256), list(b"bBrRsS"))
_COMMENT = re.compile(r"\$comment\b.*?(\$end\b|\Z)", re.S)
_MAX_DIGITS = 18
_MAX_CODE = 32

_Array = NDArray[Any]


@dataclass(slots=True)
class _Variable:
    width: int
    wires: dict[int, ChannelBuilder] = field(default_factory=dict)
    """The bits that are read, by their place in a value. The last digit's is 1."""
    pulled_up: bool = False


class _Header:
    def __init__(self, text: str) -> None:
        self.tick_ns: float | None = None
        self.hz: float | None = None
        self.variables: dict[str, _Variable] = {}
        self.bits: dict[tuple[str, str, int], str] = {}
        """Each bit's scopes, by (name, code, place). A net with one name in several scopes is listed once."""
        tokens = iter(text.split())
        scopes: list[str] = []
        for keyword in (token for token in tokens if token.startswith("$")):
            words = list(takewhile("$end".__ne__, tokens))
            if keyword == "$scope":
                scopes.append(" ".join(words[1:]))
            elif keyword == "$upscope":
                del scopes[-1:]
            elif keyword == "$var":
                self._declare(scopes, words)
            elif keyword == "$timescale" and (scale := _SCALE.fullmatch("".join(words))):
                self.tick_ns = float(scale[1]) * (unit_ns(scale[2]) or 0) or None
            elif rate := re.match(r"Acquisition with \S+ \w+ at (.+)", " ".join(words)):
                self.hz = rate_hz(rate[1])

    def _declare(self, scopes: list[str], words: list[str]) -> None:
        if len(words) < 4 or not re.fullmatch(r"[0-9]{1,9}", words[1]):
            raise CaptureError(f"the declaration {shown('$var ' + ' '.join(words))} is damaged")
        width = 0 if words[0] in _NOT_LOGIC or int(words[1]) > _MAX_WIDTH else int(words[1])
        name = " ".join(words[3:]).replace(" [", "[").removeprefix("\\")
        variable = self.variables.setdefault(words[2], _Variable(width))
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
        if len(self.bits) > _MAX_BITS:
            raise CaptureError(f"more than {_MAX_BITS:,} bits are declared, which is the limit: dump fewer")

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
    header = _Header(text[: end.start()])
    tick_ns = request.unit_ns or header.tick_ns
    if tick_ns is None:
        raise CaptureError("the VCD file has no valid $timescale: give the unit with --time-unit")
    if not header.bits:
        raise CaptureError("the VCD file declares no logic signals")
    wires = header.wires(request)
    body = _Body(header.variables, tick_ns)
    for block in chain([(text.count("\n", 0, end.end()) + 1, text[end.end() :])], blocks):
        body.read(*block)
        check_edges(wires.values())
    if body.pending:
        raise CaptureError(f"the VCD file is cut short after {shown(body.pending)}")
    if body.start_ns is None or all(wire.level < 0 for wire in wires.values()):
        raise CaptureError("the VCD file has no values")
    channels = {name: wire.channel(body.start_ns) for name, wire in wires.items()}
    last_edges = (channel.edges_ns[-1:] for channel in channels.values())
    open_end = body.unread_ns == body.end_ns or any(body.end_ns in edge for edge in last_edges)
    capture = Capture(channels, body.start_ns, body.end_ns, max(tick_ns, 1.0), open_end=open_end)
    capture = body.grid.resolve(capture, request.hz or header.hz)
    if text.startswith("$version aatled "):  # `write_vcd` picks a timescale that loses no pulse.
        return replace(capture, hidden_ns=0)
    simulated = capture.exact and not _ANALYSER.search(text[: end.start()].partition("$scope")[0])
    return replace(capture, hidden_ns=tick_ns) if simulated else capture


class _Tokens:
    """The words of some text, as their places in its bytes."""

    def __init__(self, text: str, number: int = 0) -> None:
        self._number = number
        self.data = np.frombuffer(f" {text} ".encode(), np.uint8)
        bounds = np.flatnonzero(np.diff(self.data > ord(" "))) + 1
        self.starts, self.ends = bounds[::2], bounds[1::2]

    def text(self, index: int) -> str:
        return self.data[self.starts[index] : self.ends[index]].tobytes().decode()

    def refuse(self, indexes: _Array, cause: str) -> None:
        for index in indexes[:1]:
            line = self._number + np.count_nonzero(self.data[: self.starts[index]] == ord("\n"))
            raise CaptureError(f"line {line}: {shown(self.text(index))} {cause}")

    def columns(self, starts: _Array, ends: _Array, most: int, fill: int) -> _Array:
        """A table with a column for each span: its last bytes, up to `most`, padded in front with `fill`."""
        places = ends - np.arange(min((ends - starts).max(initial=0), most), 0, -1)[:, None]
        return np.where(places < starts, np.uint8(fill), self.data.take(places, mode="clip"))

    def keys(self, starts: _Array, ends: _Array) -> _Array:
        """A number for each identifier code."""
        keys = np.zeros(len(starts), np.uint64)
        for place in self.columns(starts, ends, _MAX_CODE, 0):
            keys = keys * np.uint64(257) + place
        return keys


class _Body:
    """The value changes. They are most of the file, so numpy parses them a block at a time."""

    def __init__(self, variables: dict[str, _Variable], tick_ns: float) -> None:
        self.grid = PeriodFinder()
        self.start_ns: int | None = None
        self.end_ns = 0
        self.unread_ns: int | None = None
        """When a signal that is not read last changed."""
        self.pending = ""
        """A vector's value or a $comment, whose code or $end is still to come."""
        self._tick_ns = Fraction(tick_ns).limit_denominator(10**6)
        codes = _Tokens(" ".join(re.sub(r"[\0- ]", "?", code) for code in variables))
        keys = codes.keys(codes.starts, codes.ends)
        self._keys = np.sort(keys)
        declared = list(variables.values())
        self._variables = [declared[n] for n in np.argsort(keys)]
        self._is_read = np.array([bool(variable.wires) for variable in self._variables])

    def read(self, number: int, text: str) -> None:
        text, self.pending = f"{self.pending} {text}", ""
        tokens = _Tokens(_COMMENT.sub(self._blank, text), number)
        firsts, index = tokens.data[tokens.starts], np.arange(len(tokens.starts))
        # A code may begin with any character, so only every other token in a run like "b1 b b0 b" is a value.
        is_vector = _HAS_OWN_CODE[firsts]
        is_vector &= (index - np.maximum.accumulate(np.where(is_vector, -1, index))) & 1 == 1
        is_word = np.append(True, ~is_vector)[:-1] & (firsts != ord("$"))
        if is_vector[-1:].any():
            self.pending, is_word[-1] = tokens.text(-1), False
        is_time = is_word & (firsts == ord("#"))
        changes = np.flatnonzero(is_word & ~is_time)
        vector = is_vector[changes]
        tokens.refuse(changes[~vector & (_LEVELS[firsts[changes]] == _INVALID)], "is not a time or a value")

        stamps = np.cumsum(is_time)[changes]
        if self.start_ns is None and len(changes) and not stamps[0]:
            self.start_ns = 0  # Values before the first time are those at 0.
        times_ns = np.append(self.end_ns, self._times_ns(tokens, np.flatnonzero(is_time)))
        if self.start_ns is None and len(times_ns) > 1:
            self.start_ns = int(times_ns[1])
        self.end_ns, times_ns = int(times_ns[-1]), times_ns[stamps]
        self.grid.add(times_ns[times_ns != self.start_ns])

        keys = tokens.keys(tokens.starts[changes + vector] + ~vector, tokens.ends[changes + vector])
        which = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        tokens.refuse(changes[self._keys[which] != keys], "changes a signal that is not declared")
        is_read = self._is_read[which]
        if not is_read.all():
            self.unread_ns = int(times_ns[~is_read][-1])
        order = np.flatnonzero(is_read)
        order = order[np.argsort(which[order].astype(np.min_scalar_type(len(self._keys))), kind="stable")]
        for own in np.split(order, np.flatnonzero(np.diff(which[order])) + 1):
            if len(own):
                _change(self._variables[which[own[0]]], tokens, changes[own], vector[own], times_ns[own])

    def _blank(self, comment: re.Match[str]) -> str:
        if not comment[1]:
            self.pending = "$comment"
        return " " + "\n" * comment[0].count("\n")

    def _times_ns(self, tokens: _Tokens, at: _Array) -> _Array:
        negative = tokens.data[tokens.starts[at] + 1] == ord("-")
        starts, ends = tokens.starts[at] + 1 + negative, tokens.ends[at]
        digits = tokens.columns(starts, ends, _MAX_DIGITS, ord("0")) - np.uint8(ord("0"))
        tokens.refuse(at[(digits > 9).any(axis=0) | (ends == starts)], "is not a time")
        ticks = np.zeros(len(at), np.int64)
        for place in digits:
            ticks = ticks * 10 + place
        too_large = (ends - starts > _MAX_DIGITS) | (ticks * float(self._tick_ns) >= MAX_NS)
        tokens.refuse(at[too_large], "is too large a time")
        over, under = self._tick_ns.as_integer_ratio()
        whole, part = np.divmod(np.where(negative, -ticks, ticks), under)
        times_ns: _Array = whole * over + (part * over + under // 2) // under
        before_ns = -MAX_NS if self.start_ns is None else self.end_ns
        tokens.refuse(at[np.diff(times_ns, prepend=before_ns) < 0], "goes back in time")
        return times_ns


def _change(variable: _Variable, tokens: _Tokens, at: _Array, vector: _Array, times_ns: _Array) -> None:
    starts = tokens.starts[at] + vector
    ends = np.where(vector, tokens.ends[at], starts + 1)
    tokens.refuse(at[(ends == starts) | (ends - starts > variable.width)], "does not fit its signal")
    leftmost = _LEVELS[tokens.data[starts]]
    padding = np.where(leftmost == 1, 0, leftmost)
    for place, wire in variable.wires.items():
        places = ends - place
        levels = np.where(places < starts, padding, _LEVELS[tokens.data.take(places, mode="clip")])
        tokens.refuse(at[levels == _INVALID], "is not a value")
        if variable.pulled_up:
            levels[levels == _FLOATING] = 1
        known = levels < _UNKNOWN
        wire.extend(times_ns[known], levels[known])
