"""Hand-built waveforms and bytes. Each driver keeps its own time and wires its pins as `Circuit` does."""

from aatbench.chips import I2CTiming, SPIFormat

US = 1_000
MS = 1_000_000

I2C_AT_THE_LIMITS = I2CTiming(hz=400_000, low_ns=1300, high_ns=600, sda_hold_ns=500)
SPI_AT_THE_LIMIT = SPIFormat(hz=15_600_000)


class Pins:
    def __init__(self, model, *signals):
        self.model = model
        self.now = 0
        for signal in signals:
            self.set(signal, 0)

    def set(self, signal, level, hold=0):
        self.model.pin(self.now, signal, level)
        return self.wait(hold)

    def wait(self, ns):
        self.now += ns
        self.model.advance(self.now)
        return self

    def ma(self, *outputs):
        return tuple(self.model.ma(output) for output in outputs)

    def history(self, output):
        return [change.ma for change in self.model.changes if change.output == output]

    @property
    def broken(self):
        return [(found.rule, found.measured, found.limit) for found in self.model.violations]

    @property
    def labels(self):
        return [command.text for command in self.model.commands]


class Wire(Pins):
    def __init__(self, model):
        super().__init__(model, "en_set")

    def edges(self, count, low=500, high=500):
        """Ends on the last rising edge."""
        for n in range(count):
            self.wait(high if n else 0).set("en_set", 0, low).set("en_set", 1)
        return self

    def send(self, *bursts):
        for count in bursts:
            self.edges(count).wait(500 * US)
        return self

    def shut_down(self):
        return self.set("en_set", 0, 500 * US)


class I2C(Pins):
    def send(self, *data, timing=I2C_AT_THE_LIMITS):
        """Returns the ACKs. Unlike a real controller it carries on after a NACK."""
        self.model.i2c_start(self.now, timing)
        acks = [self.model.i2c_byte(self.wait(25 * US).now, byte) for byte in data]
        self.model.i2c_stop(self.now)
        return acks

    def write(self, register, value, **options):
        assert self.send(0xC0, register, value, **options) == [True] * 3
        return self


class SPI(Pins):
    def __init__(self, model):
        super().__init__(model, "csb", "vsync")
        self.set("csb", 1)

    def send(self, *data, form=SPI_AT_THE_LIMIT):
        """Returns what came back on SDO."""
        self.set("csb", 0)
        answer = [self.model.spi_byte(self.wait(US).now, byte, form) for byte in data]
        self.set("csb", 1)
        return answer

    def write(self, register, *values, **options):
        self.send(0xA0, register, *values, **options)
        return self

    def read(self, register):
        return self.send(0xA1, register, 0)[2]

    def light(self, channel, dot=255, gray=2048, delay=4):
        """Set one channel up and enable it, leaving the others as they are."""
        self.write(2 * channel, dot)
        for base, word in (0x40, gray), (0x80, delay):
            self.write(base + 4 * channel, word & 0xFF).write(base + 4 * channel + 2, word >> 8)
        ctl = 0xC0 if channel < 8 else 0xC2
        return self.write(ctl, (self.read(ctl) or 0) | 1 << channel % 8)

    def wave(self, signal, period, count):
        for _ in range(count):
            self.set(signal, 1, period // 2).set(signal, 0, period - period // 2)
        return self
