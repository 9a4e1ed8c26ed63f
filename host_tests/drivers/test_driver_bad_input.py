"""Each refusal names the value and what is allowed, and leaves the chip and its driver as they were."""

from functools import partial

import pytest
from driver_helpers import driver

import rig

V, T, A = ValueError, TypeError, AttributeError
I2C = "I2C(1, sda=Pin(14), scl=Pin(15), freq={})".format
SPI = "SPI(1, {}, sck=Pin(10), mosi=Pin(11), miso=Pin(12))".format
TIED = "led_sel=None, ldo_sel=None"
BUS = f"AAT2400Bus({SPI(1_000_000)}, Pin(13)"

SETUPS = {
    "3104": (rig.aat3104, "chip.main.set_ma(5)"),
    "3131": (rig.aat3131, "chip.set_ma(main=8.3, sub=1)"),
    "2803": (rig.aat2803, "chip.set_ma(main=20, sub=7)"),
    "2860": (partial(rig.aat2860, variant=1), "chip.main.set_ma(5)"),
    "2400": (
        partial(rig.aat2400, options="peak_ma=30, channels=[0, 1]"),
        "chip[0].set_dot(100); chip[0].set_ma(9); chip[0].set_limit_ma(10)",
    ),
}

# fmt: off
CASES = [
    ("3104", "chip.main.set_ma(32)", V, r"AAT3104-2\.main: 32 mA.*0 or 0\.5 to 31 mA"),
    ("3104", "chip.main.set_ma(-1)", V, r"-1 mA.*0 or 0\.5 to 31 mA"),
    ("3104", "chip.main.set_ma(nan)", V, r"nan mA.*0 or 0\.5 to 31 mA"),
    ("3104", "chip.main.set_ma(inf)", V, r"inf mA.*0 or 0\.5 to 31 mA"),
    ("3104", "chip.main.set_ma(10**40)", V, r"10{40} mA.*0 or 0\.5 to 31 mA"),
    ("3104", "chip.main.set_ma('5')", T, r"'5' is not a number.*0 or 0\.5 to 31 mA"),
    ("3104", "chip.main.set_ma(None)", T, r"None is not a number"),
    ("3104", "chip.main.set_ma(False)", T, r"False is not a number"),
    ("3104", "chip.main.set_ma(7.5, exact=True)", V, r"7\.5 mA is between steps, above 7"),
    ("3104", "chip.main.set(1.01)", V, r"brightness .* 0 to 1, not 1\.01"),
    ("3104", "chip.main.set(-0.1)", V, r"0 to 1, not -0\.1"),
    ("3104", "chip.main.set(nan)", V, r"0 to 1, not nan"),
    ("3104", "chip.main.set('half')", T, r"0 to 1, not 'half'"),
    ("3104", "chip.main.set_limit_ma(-1)", V, r"limit .* from 0 to \d+, not -1"),
    ("3104", "chip.main.set_limit_ma(nan)", V, r"limit .*not nan"),
    ("3104", "chip.main.set_limit_ma('3')", T, r"limit .*not '3'"),
    ("3104", "AAT3104(Pin(11), 3)", V, r"variant .*1 to 2, not 3"),
    ("3104", "AAT3104(Pin(11), '-2')", T, r"variant .*1 to 2, not '-2'"),
    ("3104", "AAT3104(11, 2)", T, r"en_set .*machine\.Pin\(2\), not 11"),
    ("3104", "AAT3104(Pin(2), 2)", V, r"GP2 is in use by AAT3104-2.*deinit\(\)"),
    ("3104", "AAT3104(Pin(11), 2, sm=8)", V, r"state machine .*0 to 7, not 8"),
    ("3104", "AAT3104(Pin(11), 2, shutdown_first='no')", T, r"shutdown_first .*True or False, not 'no'"),

    ("3131", "chip.sub.set_ma(0.5)", V, r"AAT3131\.sub: 0\.5 mA.*0 or 1 to 30 mA"),
    ("3131", "chip.set_ma(main=20, sub=31)", V, r"sub: 31 mA.*0 or 1 to 30 mA"),
    ("3131", "chip.set_ma(main='20', sub=30)", T, r"main: '20' is not a number"),
    ("3131", "chip.set_ma(main=20, sub=20, exact=True)", V, r"sub: 20 mA is between steps"),
    ("3131", "chip.set_ma()", T, r"main=, sub= or both"),
    ("3131", "AAT3131(None)", T, r"en_set must be a GPIO.*not None"),

    ("2803", "chip.set_ma(main=31, sub=7)", V, r"main: 31 mA.*0 or 0\.05 to 30 mA"),
    ("2803", "chip.set_ma(main=5, sub=nan)", V, r"sub: nan mA.*0 or 0\.05 to 30 mA"),
    ("2803", "chip.set_ma(main=30, sub=3.1, exact=True)", V, r"no scale has both 30 and 3\.1 mA"),
    ("2803", "chip.set_ma(main=2, sub=1, exact=True)", V, r"no scale has both 2 and 1 mA"),
    ("2803", "chip.main.set_ma(15, exact=True)", V, r"15 mA is between steps.*chip\.set_ma"),
    ("2803", "chip.set_scale(25)", V, r"15, 20, 30, 'low' or None, not 25"),
    ("2803", "chip.set_scale(30)", V, r"lit on another scale; call off\(\)"),
    ("2803", "AAT2803(Pin(11), scale='20')", V, r"15, 20, 30, 'low' or None, not '20'"),
    ("2803", "AAT2803(Pin(11), en_fl=Pin(11))", V, r"GP11 is in use.*another pin"),
    ("2803", "AAT2803(Pin(11), en_fl=12)", T, r"en_fl must be a GPIO.*not 12"),

    ("2860", "chip.main.set_ma(31.5)", V, r"AAT2860-1\.main: 31\.5 mA.*0 or 0\.5 to 31 mA"),
    ("2860", "chip.sub", A, r"no sub group.*split=True"),
    ("2860", "chip.set_ma(main=1, sub=2)", V, r"no sub group.*split=True"),
    ("2860", "chip.torch", A, r"AAT2860-1 has no flash or torch.*-2, -3 and -4"),
    ("2860", f"AAT2860(I2C(0), 7, {TIED})", V, r"variant .*1 to 6, not 7"),
    ("2860", f"AAT2860(I2C(0), 5, {TIED}, fl_lvl=Pin(11))", V, r"AAT2860-5 has no flash.*-2, -3 and -4"),
    ("2860", f"AAT2860(I2C(0), 1, {TIED}, address=0xC0)", V, r"address .*8 to 119, not 192"),
    ("2860", f"AAT2860(I2C(0), 1, {TIED})", V, r"address 0x60 of I2C\(0\) is in use by AAT2860-1"),
    ("2860", f"AAT2860(I2C(0), 1, {TIED}, split='yes')", T, r"split .*True or False, not 'yes'"),
    ("2860", "AAT2860(I2C(0), 1, led_sel=Pin(8), ldo_sel=None)", V, r"GPIO8.* is in use by I2C"),
    ("2400", f"AAT2400Bus({SPI(1_000_000)}, Pin(10), vsync_external=True)", V, r"GPIO10.* is in use by SPI"),
    ("2860", f"AAT2860(0, 1, {TIED})", T, r"machine\.I2C, not 0"),
    ("2860", f"AAT2860({I2C(1_000_000)}, 1, {TIED})", V, r"1000000 Hz is too fast.*freq=400000"),
    ("2860", f"AAT2860({I2C(402_000)}, 1, {TIED})", V, r"40\d{4} Hz is too fast.*freq=400000"),
    ("2860", f"AAT2860(SoftI2C(Pin(15), Pin(14)), 1, {TIED})", V, r"SoftI2C .*500 ns; use machine\.I2C"),

    ("2400", "chip[16]", V, r"channel .*0 to 15, not 16"),
    ("2400", "chip['cs1']", T, r"channel .*0 to 15, not 'cs1'"),
    ("2400", "chip[2]", V, r"channel 2 is not in use.*\[0, 1\]"),
    ("2400", "chip[1].set_ma(30)", V, r"cs2: 30 mA.*0 or 0\.029 to 29\.9\d+ mA"),
    ("2400", "chip[1].set_gray(3)", V, r"gray.*4 to 4091, not 3"),
    ("2400", "chip[1].set_gray(4092)", V, r"gray.*4 to 4091, not 4092"),
    ("2400", "chip[1].set_gray(9.5)", T, r"gray.*4 to 4091, not 9\.5"),
    ("2400", "chip[0].set_gray(4000)", V, r"gray 4000 gives 23\.\d+ mA.*limit is 10 mA"),
    ("2400", "chip[0].set_dot(120)", V, r"dot 120 gives 10\.\d+ mA.*limit is 10 mA"),
    ("2400", "chip[1].set_dot(128)", V, r"dot 128 is above peak_ma.*0 to 127"),
    ("2400", "chip[1].set_dot(-1)", V, r"dot .*0 to 255, not -1"),
    ("2400", "chip[1].set_delay(0)", V, r"delay .*4 to 4091, not 0"),
    ("2400", "chip[1].set_delay(4092)", V, r"delay .*4 to 4091, not 4092"),
    ("2400", "chip[0].set_enabled('off')", T, r"True or False, not 'off'"),
    ("2400", "AAT2400(bus, 10_200, address=1)", T, r"peak_ma"),
    ("2400", "AAT2400(bus, 10_200, peak_ma=nan, address=1)", V, r"peak_ma .*from 1 to \d+, not nan"),
    ("2400", "AAT2400(bus, 10_200, peak_ma=[9, 9], address=1)", V, r"one number or 16, not \[9, 9\]"),
    ("2400", "AAT2400(bus, 10.2, peak_ma=20, address=1)", V, r"rset_ohms .*6040 to \d+, not 10\.2"),
    ("2400", "AAT2400(bus, (None, None), peak_ma=20, address=1)", T, r"rset_ohms .*not None"),
    ("2400", "AAT2400(bus, (10_200, None), peak_ma=20, channels=[8])", V, r"channel 8 .*rset_ohms"),
    ("2400", "AAT2400(bus, 10_200, peak_ma=20, address=16)", V, r"address .*0 to 15, not 16"),
    ("2400", "AAT2400(bus, 10_200, peak_ma=20)", V, r"address 0 is in use.*deinit\(\)"),
    ("2400", "AAT2400(SPI(0), 10_200, peak_ma=20)", T, r"AAT2400Bus, not SPI\(0"),
    ("2400", f"{BUS})", V, r"vsync_out=.*vsync_in=.*vsync_external="),
    ("2400", f"{BUS}, vsync_out=Pin(2), vsync_in=Pin(3))", V, r"one of vsync_out="),
    ("2400", f"{BUS}, vsync_out=Pin(2), vsync_hz=54)", V, r"55 to 250, not 54"),
    ("2400", f"{BUS}, vsync_out=Pin(2), vsync_hz=251)", V, r"55 to 250, not 251"),
    ("2400", f"{BUS}, vsync_out=Pin(4))", V, r"PWM slice 2 is in use"),
    ("2400", f"AAT2400Bus({SPI(30_000_000)}, Pin(13))", V, r"24000000 Hz .*15\.6 MHz.*baudrate=12_000_000"),
    ("2400", f"AAT2400Bus({SPI('polarity=1')}, Pin(13))", V, r"polarity=1; use polarity=0, phase=0"),
    ("2400", f"AAT2400Bus({SPI('phase=1')}, Pin(13))", V, r"phase=1; use polarity=0, phase=0"),
    ("2400", "AAT2400Bus(0, Pin(13))", T, r"machine\.SPI, not 0"),
    ("2400", "AAT2400Bus(SPI(0), 13)", T, r"csb must be a GPIO.*not 13"),
]
# fmt: on


def snapshot(pico, model):
    pico.advance(6)
    status = driver(pico).status()
    status.pop("flash", None)
    resources = pico.running_state_machines, pico.program_words
    return status, list(model.changes), getattr(model, "registers", None), resources


@pytest.mark.parametrize(("setup", "call", "error", "message"), CASES, ids=[case[1] for case in CASES])
def test_bad_input_is_refused(fake, setup, call, error, message):
    wire, lighting = SETUPS[setup]
    model = wire(fake)
    fake.exec(f"from machine import SoftI2C\nnan, inf = float('nan'), float('inf')\n{lighting}")
    if setup == "2400":
        driver(fake)[1].off()
    before, sent = snapshot(fake, model), len(model.commands)
    with pytest.raises(error, match=message):
        fake.exec(call)
    fake.advance(6)
    assert len(model.commands) == sent
    assert snapshot(fake, model) == before


def test_a_refused_constructor_holds_no_pin(fake):
    with pytest.raises(ValueError, match="not 8"):
        rig.aat2803(fake, "sm=8")
    model = rig.aat2803(fake)
    fake.exec("chip.main.set_ma(20); chip.wait()")
    assert model.ma("main") == 20
