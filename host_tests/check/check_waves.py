"""Builds captures, edge by edge."""

import numpy as np

from aatbench.capture import Capture, Channel
from aatbench.check import check_capture

US, MS = 1000, 1_000_000


class Waves:
    def __init__(self, **levels):
        self.first, self.levels, self.now = levels, dict(levels), 0
        self.edges = {name: [] for name in levels}

    def wait(self, ns):
        self.now += ns
        return self

    def set(self, name, level, then=0):
        if level != self.levels[name]:
            self.levels[name] = level
            self.edges[name].append(self.now)
        return self.wait(then)

    def capture(self, sample_ns=1):
        """The times are exact, whatever sample period is claimed."""
        channels = {
            name: Channel(self.first[name], np.array(edges, np.int64)) for name, edges in self.edges.items()
        }
        return Capture(channels, 0, self.now, sample_ns)

    def check(self, part, sample_ns=1, **options):
        return check_capture(self.capture(sample_ns), part, **options)

    def vcd(self, path):
        lines = ["$timescale 1 ns $end"]
        lines += [f"$var wire 1 w{n} {name} $end" for n, name in enumerate(self.edges)]
        lines += ["$enddefinitions $end"]
        changes = [
            (t_ns, f"{(self.first[name] + at) % 2}w{n}")
            for n, (name, edges) in enumerate(self.edges.items())
            for at, t_ns in enumerate([0, *edges])
        ]
        lines += [f"#{t_ns}\n{change}" for t_ns, change in sorted(changes)] + [f"#{self.now + 1}\n"]
        path.write_text("\n".join(lines), "utf-8")
        return str(path)


class Wire(Waves):
    def __init__(self, level=0, lead=MS, name="en_set", **others):
        super().__init__(**{name: level}, **others)
        self.name = name
        self.wait(lead)

    def pulses(self, edges, low=US, high=US):
        """Ends at the last rising edge."""
        for edge in range(edges):
            self.wait(high if edge else 0)
            if self.levels[self.name]:
                self.set(self.name, 0, low)
            self.set(self.name, 1)
        return self

    def send(self, *bursts, **timing):
        for edges in bursts:
            self.pulses(edges, **timing).wait(MS)
        return self

    def off(self, ns=MS):
        return self.set(self.name, 0, ns)


class I2C(Waves):
    def __init__(self, **pins):
        super().__init__(scl=1, sda=1, **pins)
        self.wait(10 * US)

    def send(
        self,
        *data,
        nack=None,
        stop=True,
        hold=1000,
        setup=1000,
        high=2000,
        start_hold=1000,
        start_setup=1000,
        stop_setup=1000,
        free=2000,
    ):
        """The target answers at once, as a real one may. `nack` is the index of a byte that it refuses."""
        if not self.levels["scl"]:
            self.wait(hold).set("sda", 1, setup).set("scl", 1, start_setup)
        self.set("sda", 0, start_hold).set("scl", 0)
        for at, byte in enumerate(data):
            for bit in f"{byte:08b}":
                self.wait(hold).set("sda", int(bit), setup).set("scl", 1, high).set("scl", 0)
            if at != nack:
                self.wait(20).set("sda", 0, hold - 20)
            else:
                self.wait(hold).set("sda", 1)
            self.wait(setup).set("scl", 1, high).set("scl", 0, 20).set("sda", 1, -20)
        if stop:
            self.wait(hold).set("sda", 0, setup).set("scl", 1, stop_setup).set("sda", 1, free)
        return self

    def write(self, register, value, **timing):
        return self.send(0xC0, register, value, **timing)


class SPI(Waves):
    def __init__(self, **pins):
        super().__init__(**{"sclk": 0, "sdi": 0, "csb": 1} | pins)
        self.wait(US)

    def send(self, *data, bits=None, low=200, high=200, hold=None, lead=None, end=True):
        """SDI changes `hold` after each rising edge: by default, as the clock falls."""
        stream = [int(bit) for byte in data for bit in f"{byte:08b}"][:bits]
        self.set("sdi", stream[0], US).set("csb", 0).set(
            "sclk", 0 if lead else self.levels["sclk"], lead or 100
        )
        self.set("sclk", 0, 0 if lead else low)
        for following in [*stream[1:], stream[-1]]:
            rose = self.set("sclk", 1).now
            self.wait(hold or high).set("sdi", following).now = rose
            self.wait(high).set("sclk", 0, low)
        return self.set("csb", 1, US) if end else self

    def light(self, first=0xA0):
        """CS1 at full scale for half of the time."""
        for register, *data in (0x00, 255), (0x40, 0, 8), (0x80, 4, 0), (0xC0, 1):
            self.send(first, register, *data)
        return self

    def wave(self, name, periods, high, low):
        for _ in range(periods):
            self.set(name, 1, high).set(name, 0, low)
        return self


def currents(report, output=None):
    return [row if output is None else row[report.outputs.index(output)] for _, row in report.changes]


def listed(report):
    return [list(data) for _, data in report.transfers]
