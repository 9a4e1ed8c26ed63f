"""Frames made from docs/play.md alone, and a look at the chip models."""

import json
import struct
import zlib

import rig

ENDED = b"\x18"
SERVE = "from aatled.stream import serve\nserve(panel)"


def frame(grays, number=0, kind=0):
    body = b"\xa5\x5a" + struct.pack(f"<HBB{len(grays)}H", 2 * len(grays), kind, number, *grays)
    return body + struct.pack("<I", zlib.crc32(body)) + b"\xe7"


def ppm(value):
    return b"P6\n16 4\n255\n" + bytes([value]) * 192


def one_chip_panel(pico, options=""):
    model = rig.aat2400(pico)
    rig.make(pico, "panel", "Panel", f"[chip], 4, 4, {options}")
    return model


def grays(model):
    return [
        round(4096 * model.ma(f"cs{n + 1}") / model.sink_ma(n)) if model.ma(f"cs{n + 1}") else 0
        for n in range(16)
    ]


def settled(model):
    """The changes, without those between a gray's low and high byte."""
    changes = model.changes
    pairs = zip(changes, [*changes[1:], None], strict=True)
    return [a for a, b in pairs if b is None or b.output != a.output or b.t_ns - a.t_ns > 100_000]


def board_file(path, **panels):
    """A chip for each panel, named like it with "_chip" added."""
    bus = {"type": "spi", "vsync_out": 20, **rig.SPI_PINS}
    chip = {"part": "AAT2400", "bus": "spi", "rset_ohms": 10200, "peak_ma": 60}
    board = {
        "version": 1,
        "buses": {"spi": bus},
        "chips": {f"{name}_chip": chip | {"address": n} for n, name in enumerate(panels)},
        "panels": {name: {"chips": [f"{name}_chip"], "cols": 8, "rows": 2} | panels[name] for name in panels},
    }
    path.write_text(json.dumps(board))
    return path
