"""The decoder as libsigrokdecode sees it."""

# ruff: noqa: UP031, RUF012

import json
import math
import os
import re

import sigrokdecode as srd

from .wire import BurstDecoder

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any  # noqa: F401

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
        wire = BurstDecoder(table, self._sample_ns, level, self._is_on("from_reset"), self._label)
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
