from collections import defaultdict
from itertools import pairwise

import pytest

from aatbench.chips.model import Model
from aatbench.emulated import EmulatedPico


class Probe(Model):
    """Records what reaches it, acknowledges I²C address 0x60, and answers SPI with each byte inverted."""

    def __init__(self):
        super().__init__()
        self.seen = defaultdict(list)
        self.drive = lambda t_ns: None
        self.answer = lambda byte: True
        self._at_address = False

    def pin(self, t_ns, signal, level):
        self.seen["pin"].append((t_ns, level))

    def clock(self, t_ns, signal, hz):
        self.seen["clock"].append(hz)

    def drives(self, t_ns, signal):
        return self.drive(t_ns)

    def i2c_start(self, t_ns, timing):
        self.seen["timing"].append(timing)
        self.seen["i2c"].append((t_ns, "start"))
        self._at_address = True

    def i2c_byte(self, t_ns, byte):
        self.seen["i2c"].append((t_ns, byte))
        at_address, self._at_address = self._at_address, False
        return byte >> 1 == 0x60 if at_address else self.answer(byte)

    def i2c_stop(self, t_ns):
        self.seen["i2c"].append((t_ns, "stop"))

    def spi_byte(self, t_ns, byte, form):
        self.seen["spi"].append((t_ns, byte))
        self.seen["format"].append(form)
        return byte ^ 0xFF

    def values(self, kind):
        return [value for _, value in self.seen[kind]]

    def gaps(self, kind):
        times = [t_ns for t_ns, _ in self.seen[kind]]
        return [later - earlier for earlier, later in pairwise(times)]


@pytest.fixture
def pico(emulator_image):
    with EmulatedPico(image=emulator_image, firmware=False) as pico:
        pico.exec("import machine, rp2, time\nfrom machine import *")
        yield pico


@pytest.fixture
def probe(pico):
    """Wires a new `Probe` to GPIOs, as in `probe(sda=4)`."""

    def connect(**gpios):
        model = pico.circuit.connect(f"probe{len(pico.circuit.models)}", Probe(), **gpios)
        model.seen.clear()
        return model

    return connect
