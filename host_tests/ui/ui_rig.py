"""A fake Pico on a cable that can be pulled or held up, under a worker and a server."""

import json
import threading
import time
from contextlib import contextmanager

from aatbench._pico.link import Link
from aatbench._ui import server
from aatbench._ui.sim import Sim
from aatbench._ui.worker import Worker
from aatbench.bench import Bench
from aatbench.pico import SimulatedPort

PATIENCE_S = 60

SPI = {"type": "spi", "sclk": 18, "sdi": 19, "sdo": 16, "csb": 17, "vsync_out": 20}
PAIR = {"part": "AAT2400", "bus": "spi", "rset_ohms": 10240, "peak_ma": 60}  # 614.4 V / RSET is 60 mA
FIVE = {
    "version": 1,
    "buses": {"i2c": {"type": "i2c", "sda": 8, "scl": 9}, "spi": SPI},
    "chips": {
        "keypad": {"part": "AAT3104-2", "en_set": 2, "limit_ma": {"main": 20}},
        "lcd": {"part": "AAT3131", "en_set": 3},
        "phone": {"part": "AAT2803", "en_set": 4, "en_fl": 5, "flash_limit_ms": 100},
        "camera": {
            "part": "AAT2860-2",
            "bus": "i2c",
            "led_sel": 6,
            "ldo_sel": 7,
            "fl_lvl": 10,
            "limit_ma": {"flash": 400},
        },
        "strip": PAIR,
    },
}
# The channels wind over six columns and three rows, past two holes:
#    1  2  3  4  5  .
#   11 10  9  8  7  6
#    . 12 13 14 15 16
WALL = {
    "version": 1,
    "buses": {"spi": SPI},
    "chips": {"pair": PAIR},
    "panels": {
        "wall": {
            "chips": ["pair"],
            "cols": 6,
            "rows": 3,
            "wiring": "serpentine",
            "skip": [[5, 0], [0, 2]],
            "budget_ma": 480,
        }
    },
}


def changed(board, chip, **keys):
    return board | {"chips": board["chips"] | {chip: board["chips"].get(chip, {}) | keys}}


def until(condition):
    """Its first true result."""
    end = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < end, "it never came to pass"
        time.sleep(0.005)
    return result


class Cable(Link):
    def __init__(self, rig):
        super().__init__(SimulatedPort(rig.bench.pico), rig.bench)
        self._rig = rig

    def exec(self, code, **options):
        rig = self._rig
        if not rig.flowing.is_set():
            rig.stuck.set()
            assert rig.flowing.wait(PATIENCE_S)
        time.sleep(rig.delay_s)
        if not rig.plugged:
            raise ConnectionError("lost the Pico: check its cable")
        return super().exec(code, **options)


class Rig:
    """`before(bench)` runs before the worker connects."""

    def __init__(self, path, board, before=lambda bench: None):
        path.write_text(json.dumps(board))
        self.path, self.bench = path, Bench(path)
        self.plugged, self.flowing, self.stuck = True, threading.Event(), threading.Event()
        self.flowing.set()
        self.delay_s = 0  # what each call to the Pico takes
        before(self.bench)
        self.worker = Worker(lambda: Cable(self), "fake Pico", Sim(self.bench))

    def do(self, target, verb, *args, **more):
        request = {"target": target, "verb": verb, "args": list(args), **more}
        self.worker.submit(lambda controls: controls.do(request)).result(PATIENCE_S)

    def meddle(self, change):
        """Call `change(bench)` in the worker's thread, which alone may run the fake Pico."""
        self.worker.submit(lambda _: change(self.bench)).result(PATIENCE_S)

    def ma(self, light):
        return round(self.bench.ma(light), 2)

    def lit(self):
        return lit(self.bench)

    def view(self, part):
        return self.worker.view()[part]

    def pull(self):
        self.plugged = False
        until(lambda: self.view("lost"))

    def plug(self):
        self.plugged = True
        until(lambda: not self.view("lost"))

    @contextmanager
    def held_up(self):
        """The worker is stuck in a call to the Pico."""
        self.stuck.clear()
        self.flowing.clear()
        try:
            assert self.stuck.wait(PATIENCE_S)
            yield
        finally:
            self.flowing.set()


def lit(bench):
    """The models' currents that are not 0."""
    models = bench.pico.circuit.models.items()
    currents = {f"{chip}.{output}": model.ma(output) for chip, model in models for output in model.outputs}
    return {name: round(ma, 2) for name, ma in currents.items() if ma}


def served(worker):
    return server.serving(worker, server.listen())
