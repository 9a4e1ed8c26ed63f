"""Reads EN/SET edge by edge for libsigrokdecode, and judges it as `aatled check` does. Times are in ns."""

# ruff: noqa: UP031, RUF012, B905

import json
import math
import os
import re

import sigrokdecode as srd

from .chip import ASLEEP, Chip

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any  # noqa: F401

    from .chip import State, Table  # noqa: F401

    Label = Callable[[str, int, int, str], None]
    """A label function takes the kind, the start, the end and the text."""

with open(os.path.join(os.path.dirname(__file__), "tables.json")) as _file:
    _TABLES = json.load(_file)

_ANNOTATIONS = (
    ("edge", "Edge"),
    ("burst", "Burst"),
    ("latch", "Latch"),
    ("shutdown", "Shutdown"),
    ("address", "Address"),
    ("data", "Data"),
    ("unknown", "Burst of unknown effect"),
    ("current", "Current"),
    ("fault", "Broken rule"),
)
_CLASS = {kind: n for n, (kind, _) in enumerate(_ANNOTATIONS)}


def _row(name: str, *kinds: str) -> "tuple[str, str, tuple[int, ...]]":
    return name.lower(), name, tuple(_CLASS[kind] for kind in kinds)


def _switch(name: str, text: str) -> "dict[str, object]":
    return {"id": name, "desc": text, "default": "no", "values": ("no", "yes")}


class SamplerateError(Exception):
    pass


class Decoder(srd.Decoder):  # type: ignore[misc]
    api_version = 3
    id = "s2cwire"
    name = "S²Cwire"
    longname = "S²Cwire and AS²Cwire"
    desc = "Single-wire control of AnalogicTech/Skyworks LED drivers."
    license = "unspecified"
    inputs = ["logic"]
    outputs = []  # type: list[str]
    tags = ["IC", "Lighting"]
    channels = ({"id": "en_set", "name": "EN/SET", "desc": "Enable and serial data"},)
    options = (
        {"id": "part", "desc": "Part", "default": "aat3104-2", "values": tuple(sorted(_TABLES))},
        _switch("from_reset", "Starts from reset"),
        _switch("slow_edges", "Every pulse outlasts a sample"),
        _switch("additive", "AAT3104: a burst adds to the level"),
        _switch("rows_count", "AAT2803: rows count in low-current mode"),
    )  # type: Any  # sigrok replaces them with their values
    annotations = _ANNOTATIONS
    annotation_rows = (
        _row("Edges", "edge"),
        _row("Wire", "burst", "latch", "shutdown"),
        _row("Commands", "address", "data", "unknown"),
        _row("Currents", "current"),
        _row("Faults", "fault"),
    )

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._sample_ns = 0.0

    def metadata(self, key: int, value: int) -> None:
        if key == srd.SRD_CONF_SAMPLERATE and value:
            self._sample_ns = 1e9 / value

    def start(self) -> None:
        self._output = self.register(srd.OUTPUT_ANN)

    def decode(self) -> None:
        if not self._sample_ns:
            raise SamplerateError("The capture has no sample rate, so its times cannot be judged.")
        part = self.options["part"].lower()
        if part not in _TABLES:
            raise ValueError("No part %r: choose %s." % (part, ", ".join(sorted(_TABLES))))
        chosen = [key for key in _TABLES[part] if key and self._is_on(key)]
        table = _TABLES[part][chosen[0] if chosen else ""]
        (level,) = self.wait()
        from_reset, slow_edges = self._is_on("from_reset"), self._is_on("slow_edges")
        wire = BurstDecoder(table, self._sample_ns, level, from_reset, slow_edges, self._label)
        while True:
            conditions = [{0: "e"}]  # type: list[dict[object, object]]
            # The end of the capture is not announced, so a latch cannot wait for the next edge.
            if wire.due is not None:
                conditions.append({"skip": max(1, math.ceil(wire.due / self._sample_ns) - self.samplenum)})
            (now,) = self.wait(conditions)
            t = round(self.samplenum * self._sample_ns)
            if wire.due is not None and t >= wire.due:
                wire.expire(wire.due)
            if now != level:
                level = now
                wire.edge(t)

    def _is_on(self, option: str) -> bool:
        return bool(self.options[option] == "yes")

    def _label(self, kind: str, start_ns: int, end_ns: int, text: str) -> None:
        """PulseView shows the longest of the texts that fits."""
        short = text.replace("unknown", "?") if kind == "current" else re.split("[:,]", text)[0]
        start, end = (round(t / self._sample_ns) for t in (start_ns, end_ns))
        self.put(start, end, self._output, [_CLASS[kind], [text] if short == text else [text, short]])


class _Burst:
    def __init__(self, start: int, spoilt: bool) -> None:
        self.start, self.spoilt = start, spoilt
        self.edges = 0
        self.last_high = None  # type: int | None
        self.uneven = False
        self.coarse = False  # It has a pulse of one sample, so others may be missing.


class BurstDecoder:
    """`due` is when the present level will latch or shut down, if it lasts. `expire` must be called then."""

    def __init__(
        self, table: "Table", sample_ns: float, level: int, from_reset: bool, slow_edges: bool, label: "Label"
    ) -> None:
        self._table, self._limits, self._label = table, table["limits_us"], label
        self._sample_ns = sample_ns
        self._error = math.ceil(sample_ns) if sample_ns > 1 else 0
        self._slow_edges = slow_edges
        needed_us = self._limits["low_too_long"][1] if slow_edges else self._limits["low_too_short"][0]
        self._blind = sample_ns > 1000 * needed_us  # too slow to be sure of a burst's edges
        self._latches = "high_too_long" in self._limits
        self._chip, self._known = Chip(table), from_reset
        self._state = ASLEEP if from_reset else self._chip.unknown  # type: State
        self._level = level
        self._burst = None  # type: _Burst | None
        self._rise = None  # type: int | None
        self._fall = None  # type: int | None
        self._since = 0
        self.due = table["latch_ns" if level else "shutdown_ns"]  # type: int | None
        if level:  # A chip that powers up with EN/SET high has seen one edge.
            self._burst = _Burst(0, not from_reset)
            self._burst.edges = int(from_reset)

    def edge(self, t: int) -> None:
        if self.due is not None and self._may_have_lasted(t):
            self.expire(t)
        if self._level:
            self._fell(t)
        else:
            self._rose(t)
        self._level, self._since = 1 - self._level, t
        self.due = t + self._table["latch_ns" if self._level else "shutdown_ns"]

    def expire(self, t: int) -> None:
        self.due = None
        if self._level:
            self._end_burst(t)
            return
        if self._burst:
            self._end_burst(None)
        self._state = ASLEEP
        if self._fall is not None:
            self._label("shutdown", self._fall, t, "shutdown")
        self._label("current", self._since, t, self._currents())
        self._known, self._fall = True, None

    def _currents(self) -> str:
        state = self._chip.unknown if self._blind else self._state
        texts = ["unknown" if ma is None else "%.4g mA" % ma for ma in self._chip.currents(state)]
        return ", ".join(map(" ".join, zip(self._table["groups"], texts)))

    def _may_have_lasted(self, t: int) -> bool:
        """Whether the level that ends now is short of its wait by less than the sampling error."""
        wait = self._table["latch_ns" if self._level else "shutdown_ns"]
        spare = max(0, min(self._error, wait // 10) - 1) if self._latches or not self._level else 0
        return bool(t - self._since >= wait - spare)

    def _rose(self, t: int) -> None:
        if self._burst is None:
            self._burst = _Burst(t if self._fall is None else self._fall, not self._known)
        if self._fall is not None:
            self._judge("low_too_short", self._fall, t)
            self._judge("low_too_long", self._fall, t)
            if self._rise is not None:
                self._judge("edges_too_fast", self._rise, t)
        self._burst.edges += 1
        self._rise = t

    def _fell(self, t: int) -> None:
        burst = self._burst
        if burst and self._rise is not None:
            self._judge("high_too_short", self._rise, t)
            self._judge("high_too_long", self._rise, t)
            self._label("edge", self._rise, t, str(burst.edges))
            high = t - self._rise
            burst.uneven |= burst.last_high is not None and abs(high - burst.last_high) > self._error
            burst.last_high = high
        self._fall = t

    def _judge(self, rule: str, start: int, end: int) -> None:
        """A time breaks a rule only if it misses the limit by the sampling error or more."""
        if self._burst and rule.endswith("too_short") and not self._slow_edges:
            may_be_legal = 2 * self._sample_ns > 1000 * self._limits[rule][0]
            self._burst.coarse |= may_be_legal and end - start < 1.5 * self._sample_ns
        for limit, sign in zip(self._limits.get(rule, ()), (-1, 1)):
            if self._burst and limit is not None and round(1000 * limit) >= self._sample_ns:
                excess = sign * (end - start - round(1000 * limit))
                if excess > 0 and excess >= self._error:
                    self._burst.spoilt = True
                    self._fault(start, end, rule, (end - start) / 1000, "µs", limit)

    def _judge_count(self, burst: _Burst, end: int) -> None:
        """The AAT3131 has no limit on edges, but very many pulses of uneven width are another protocol."""
        rule, most = "too_many_edges", self._table["most_edges"]
        if not most and burst.uneven:
            rule, most = "too_many_edges of uneven width", self._table["foreign_edges"]
        if most and burst.edges > most:
            burst.spoilt = True
            self._fault(burst.start, end, rule, burst.edges, "edges", most)

    def _fault(self, start: int, end: int, rule: str, measured: float, unit: str, limit: float) -> None:
        self._label("fault", start, end, "%s: %g %s, limit %g" % (rule, measured, unit, limit))

    def _end_burst(self, latched: "int | None") -> None:
        """`latched` is the time of the burst's latch, or None where a shutdown cuts the burst short."""
        burst, self._burst, self._known = self._burst, None, True
        if not burst or not burst.edges:
            return
        start, end = burst.start, self._rise or 0
        self._judge_count(burst, end)
        text, fate = "", "cut short"
        if self._blind or burst.coarse:
            burst.spoilt = True
            self._label("fault", start, latched or end, "sampled too slowly: edges may be missing")
        if burst.spoilt:
            self._state, fate = self._chip.unknown, "effect unknown"
        elif latched is not None:
            for _ in range(burst.edges if self._table["edge"] else 0):
                self._state = self._chip.edge(self._state)
            self._state, text, broken = self._chip.latch(self._state, burst.edges)
            fate = "count unknown"
            if broken:
                self._fault(start, end, *broken)
        count = "%d edge%s" % (burst.edges, "" if burst.edges == 1 else "s")
        self._label("burst", start, end, count)
        kind = "data" if text.startswith("data") else "address" if text else "unknown"
        self._label(kind, start, end if latched is None else latched, text or "%s, %s" % (count, fate))
        if latched is not None:
            self._label("edge", end, latched, str(burst.edges))
            if self._latches:
                self._label("latch", end, latched, "latch")
            self._label("current", end, latched, self._currents())
