import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import rig
from aatbench import chips
from aatbench._cli import make_app
from aatbench.bench import Bench
from aatbench.capture import read_capture
from aatbench.chips.model import SPIFormat
from aatbench.circuit import Circuit
from aatbench.vcd import write_vcd

needs_sigrok = pytest.mark.skipif(not shutil.which("sigrok-cli"), reason="sigrok-cli is not installed")
SPI = "spi:clk=sclk:mosi=sdi:miso=sdo"


@pytest.fixture
def vcd(tmp_path):
    return tmp_path / "wires.vcd"


def decoded(vcd, decoder, annotations):
    command = ["sigrok-cli", "-I", "vcd:compress=1000", "-i", vcd, "-P", decoder, "-A", annotations]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    return [text for line in lines if (text := line.partition(": ")[2]) not in ("", "Write")]


@needs_sigrok
def test_sigrok_decodes_both_buses(both, vcd):
    both.circuit.connect("camera", chips.AAT2860(2), sda=8, scl=9)
    both.circuit.connect("tv", chips.AAT2400(10_200), **rig.SPI_PINS)
    both.advance(3)
    both.exec(f"""
from machine import I2C, SPI, Pin, mem32
i2c, spi, csb = {rig.I2C}, {rig.SPI}, Pin(17, Pin.OUT, value=1)
i2c.writeto(0x60, b"")
mem32[0x4004406C] = 0
mem32[0x4004407C] = 70  # an SDA hold time that the chip accepts
i2c.writeto(0x60, b"\\x02\\x6c", False)
try:
    i2c.writeto(0x11, b"\\x00")
except OSError:
    pass
answer = bytearray(3)
csb(0)
spi.write(b"\\xa0\\x80\\xa5")
csb(1)
csb(0)
spi.write_readinto(b"\\xa1\\x80\\x00", answer)
csb(1)
""")
    write_vcd(both.circuit, vcd, both.now_ns)
    assert decoded(vcd, "i2c:scl=scl:sda=sda", "i2c=addr-data") == [
        *("Start", "Address write: 60", "ACK", "Stop"),
        *("Start", "Address write: 60", "ACK", "Data write: 02", "ACK", "Data write: 6C", "ACK"),
        *("Start repeat", "Address write: 11", "NACK", "Stop"),
    ]
    transfers = ["00 00 00", "A0 80 A5", "00 00 A5", "A1 80 00"]
    assert decoded(vcd, SPI + ":cs=csb", "spi=mosi-transfer:miso-transfer") == transfers


@needs_sigrok
@pytest.mark.parametrize(("polarity", "phase"), [(0, 1), (1, 0), (1, 1)])
def test_spi_is_drawn_in_its_mode(vcd, polarity, phase):
    circuit = Circuit()
    circuit.connect("tv", chips.AAT2400(10_200), **rig.SPI_PINS)
    circuit.pin(0, 18, polarity)
    for t_ns, byte in ((10_000, 0xA5), (18_000, 0x31)):
        circuit.spi_byte(t_ns, 19, 16, byte, SPIFormat(1e6, polarity, phase))
    write_vcd(circuit, vcd, 20_000)
    assert decoded(vcd, f"{SPI}:cpol={polarity}:cpha={phase}", "spi=mosi-data") == ["A5", "31"]


def test_the_demos_vcd_has_telling_names_and_legal_i2c(vcd, monkeypatch):
    monkeypatch.setattr("aatbench.picture.draw", lambda *_: None)
    arguments = ["demo", "--picture", str(vcd.with_suffix(".svg")), "--vcd", str(vcd)]
    assert CliRunner().invoke(make_app(), arguments).exit_code == 0
    channels = read_capture(vcd).channels
    assert {"keypad_en_set", "lcd_en_set", "phone_en_set", "en_fl", "csb", "vsync"} < channels.keys()
    scl, sda = channels["scl"].edges_ns, channels["sda"].edges_ns
    assert np.diff(scl)[::2].min() >= 1300
    assert np.diff(scl)[1::2].min() >= 600
    after = np.searchsorted(scl, sda)
    data, conditions = sda[after % 2 == 1], sda[after % 2 == 0]
    assert np.abs(data[:, None] - scl).min() >= 500
    assert np.abs(conditions[:, None] - scl).min() >= 600
    assert np.diff(conditions).min() >= 1300


def test_the_bench_writes_its_pins(vcd):
    with Bench(Path(__file__).parents[2] / "examples/board.json") as bench:
        bench.pico.exec("from machine import Pin; Pin(28, Pin.OUT, value=1)")
        bench.advance(5)
        bench.write_vcd(vcd)
        [(t_ns, _)] = bench.pico.circuit.edges[28]
        capture = read_capture(vcd)
        assert capture.channels["gp28"].edges_ns.tolist() == [pytest.approx(t_ns, abs=5)]
        assert capture.end_ns == pytest.approx(bench.pico.now_ns, abs=10)


@pytest.mark.parametrize(
    ("pulse_ns", "end_ns", "tick_ns"),
    [(5000, 10**9, 10), (5000, 10**11, 1000), (500, 10**11, 100), (24, 10**6, 1)],
)
def test_the_timescale_suits_the_run_and_its_shortest_pulse(vcd, pulse_ns, end_ns, tick_ns):
    circuit = Circuit()
    circuit.pin(1000, 2, 1)
    circuit.pin(1000 + pulse_ns, 2, 0)
    write_vcd(circuit, vcd, end_ns)
    capture = read_capture(vcd)
    assert capture.resolution_ns == tick_ns
    assert capture.channels["gp2"].edges_ns.tolist() == [1000, 1000 + pulse_ns]


def test_a_fast_clock_is_drawn_and_inputs_are_left_out(vcd):
    circuit = Circuit()
    circuit.connect("tv", chips.AAT2400(10_200, vsync_hz=60), gsclk=1, vsync=2, fault=3)
    circuit.clock(1000, 1, 500_000)
    circuit.clock(5500, 1, 0)
    write_vcd(circuit, vcd, 10_000)
    edges = {name: channel.edges_ns.tolist() for name, channel in read_capture(vcd).channels.items()}
    assert edges == {"gsclk": [1000, 2000, 3000, 4000, 5000, 5500]}
