"""`machine`'s own sleeps and `freq`, the watchdog in a sleep, and a rest that outlives its driver."""

import json

import pytest
from test_safety_trigger import pulses_us

import rig
from aatbench import chips
from aatbench.emulated import EmulatedPico
from aatbench.fake import FakePico
from aatbench.firmware import root_files
from aatbench.image import find_image, newest_for

BOOT = {"boot.py": root_files()["boot.py"]}
EMULATED = pytest.param(EmulatedPico, marks=[pytest.mark.emulated, pytest.mark.lengthy])
FIRE = "import aatled; chip = aatled.AAT2803(machine.Pin(4), en_fl=machine.Pin(5), flash_guard=False)"
PHONE = {"board.json": '{"version": 1, "chips": {"phone": {"part": "AAT2803", "en_set": 4, "en_fl": 5}}}'}
OWN = "from umachine import *\nMINE = 7\n"
FORWARDING = "import umachine\nMINE = 7\ndef __getattr__(name): return getattr(umachine, name)\n"


def phone(pico):
    return pico.circuit.connect("phone", chips.AAT2803(), en_set=4, en_fl=5)


def assert_pulses(pico, model, *lengths_ms):
    pico.advance(100)
    assert [us / 1000 for _, us in pulses_us(model)] == pytest.approx(lengths_ms, rel=0.01)
    assert pico.circuit.violations == []


@pytest.mark.parametrize("pico", ["pico", "pico2"])
@pytest.mark.parametrize("files", [BOOT, {}, BOOT | {"machine.py": OWN}], ids=["boot", "mip", "own"])
@pytest.mark.parametrize("call", ["lightsleep(600)", "deepsleep(600)", "freq(48_000_000)"])
@pytest.mark.parametrize(
    "program",
    [
        "import machine\n{fire}\nmachine.{call}",
        "{fire}\nimport machine\nmachine.{call}",
        "{fire}\nmachine.{call}",  # MicroPython leaves `machine` in the REPL
        "from machine import *\n{fire}\n{call}",
        "import helper\n{fire}\nhelper.{call}",
    ],
)
def test_a_pulse_ends_on_time_however_machine_was_imported(pico, files, call, program):
    fake = FakePico(files=files | {"helper.py": "from machine import deepsleep, freq, lightsleep"}, pico=pico)
    model = phone(fake)
    fake.exec(program.format(fire=FIRE + "; chip.flash.fire(20)", call=call))
    assert_pulses(fake, model, 20)


@pytest.mark.parametrize("kind", [FakePico, EMULATED])
def test_bare_calls_in_mid_pulse_that_were_imported_first_and_in_a_function(kind, request):
    image = {} if kind is FakePico else {"image": request.getfixturevalue("emulator_image")}
    with kind(files=dict(BOOT), **image) as pico:
        model = phone(pico)
        pico.exec(f"""
def main():
    from machine import freq, lightsleep
    {FIRE}; chip.flash.set_rest(0)
    chip.flash.fire(100); lightsleep(600)
    chip.flash.fire(20); freq(48_000_000); chip.flash.wait(rest=True)
    chip.flash.fire(20); machine.lightsleep(100)
main()""")
        assert_pulses(pico, model, 100, 20, 20)


@pytest.mark.emulated
@pytest.mark.slow
def test_the_pico_2_ws_image_sleeps_its_whole_time(pico2_image):
    image = find_image("pico2-w", newest_for("pico2-w")) or pytest.skip("no image for the Pico 2 W")
    with EmulatedPico(files=dict(BOOT), image=image, pico="pico2-w") as pico:
        model = phone(pico)
        pico.exec(f"import machine\n{FIRE}; chip.main.set_ma(20)")
        pico.exec("chip.flash.fire(100); machine.lightsleep(2000); chip.flash.fire(5)", limit_ms=5000)
        assert_pulses(pico, model, 100, 5)
        (first, _), (second, _) = pulses_us(model)
        assert (second - first, model.ma("main")) == (pytest.approx(2_100_000, rel=0.02), 20)


@pytest.mark.parametrize("source", [OWN, FORWARDING])
@pytest.mark.parametrize("path", ["machine.py", "lib/machine.py", "app/machine.py"])
def test_a_users_machine_py_is_not_hidden_even_if_it_comes_after_the_reset(path, source):
    fake = FakePico(files=dict(BOOT))
    model, fake.files[path] = phone(fake), source
    fake.exec(f"import sys; sys.path.append('/app'); import machine\n{FIRE}")
    fake.exec("chip.flash.fire(20); machine.lightsleep(600)")
    assert fake.eval("machine.MINE") == 7
    assert_pulses(fake, model, 20)


@pytest.mark.parametrize("own", [{}, {"machine.py": OWN}])
def test_the_repl_that_main_py_leaves_is_safe(own):
    fake = FakePico(files=root_files() | own | PHONE)
    model = phone(fake)
    fake.exec(root_files()["main.py"].decode() + "phone.flash.fire(20); machine.lightsleep(600)")
    assert_pulses(fake, model, 20)


def test_a_reset_does_not_run_a_users_machine_py():
    assert FakePico(files=BOOT | PHONE | {"machine.py": "print('ran')"}).output == ""


def test_a_program_with_no_driver_notices_nothing():
    fake = FakePico(files=dict(BOOT))
    fake.exec("import machine, sys, umachine; machine.lightsleep(50); machine.freq(48_000_000)")
    names = "sorted(name for name in dir({}) if name[0] != '_')".format
    assert fake.eval(names("machine")) == fake.eval(names("umachine"))
    assert fake.eval("machine.freq(), list(sys.modules)") == (48_000_000, ["machine"])
    assert fake.eval("sys.path") == ["", ".frozen", "/lib"]
    with pytest.raises(ValueError, match="sleep too long"):
        fake.exec("machine.lightsleep(5_000_000)")


def test_freq_leaves_lights_lit_and_vsync_at_its_rate(fake):
    pump, strip = rig.aat2803(fake, name="pump"), rig.aat2400(fake)
    fake.exec("import machine; chip[0].set_ma(9)")
    fake.advance(50)
    seen = len(strip.changes)
    fake.exec("pump.set_ma(main=30, sub=19); machine.freq(48_000_000)")
    fake.advance(200)
    assert (pump.ma("main"), pump.ma("sub"), round(strip.ma("cs1"))) == (30, 19, 9)
    assert all(change.ma for change in strip.changes[seen:])


@pytest.mark.parametrize("module", ["umachine", "machine", "aatled"])
@pytest.mark.parametrize("kind", [FakePico, EMULATED])
def test_a_watchdog_that_expires_in_a_sleep_resets_an_rp2040_unless_it_is_umachines(kind, module, request):
    main = f"""import umachine, {module}
if umachine.reset_cause() == umachine.PWRON_RESET: umachine.WDT(timeout=200); {module}.lightsleep(1000)
umachine.Pin(2, umachine.Pin.OUT, value=1)"""
    image = {} if kind is FakePico else {"image": request.getfixturevalue("emulator_image")}
    with kind(files=BOOT | {"main.py": main}, **image) as pico:
        if kind is FakePico:
            pico.run_script(main, "main.py", 1)
        pico.advance(900)
        assert pico.level(2) == (module != "umachine")
        pico.advance(2000)
        assert pico.level(2) == (module != "umachine")


@pytest.mark.parametrize(
    "kind", [FakePico, pytest.param(EmulatedPico, marks=[pytest.mark.emulated, pytest.mark.slow])]
)
def test_an_rp2350s_watchdog_pauses_in_a_sleep(kind, request):
    image = {} if kind is FakePico else {"image": request.getfixturevalue("pico2_image")}
    with kind(pico="pico2", **image) as pico:
        pico.exec("from machine import *; WDT(timeout=100); lightsleep(500); Pin(2, Pin.OUT, value=1)")
        assert pico.level(2) == 1
        pico.advance(110)
        assert pico.level(2) == 0


@pytest.mark.parametrize(
    "ending",
    [
        "chip.deinit()",
        "aatled.deepsleep(100)",
        "machine.deepsleep(1000)",
        "chip.deinit(); machine.deepsleep(1000)",
        "machine.reset()",
        "soft reset",
    ],
)
@pytest.mark.parametrize("pulse", ["fire(150)", "strobe(0.5, 150, n=1)"])
def test_the_next_driver_waits_out_the_rest(ending, pulse):
    fake = FakePico(files=dict(BOOT))
    model = phone(fake)
    fake.exec(f"{FIRE}; chip.flash.{pulse}; chip.flash.wait()")
    fake.soft_reset() if ending == "soft reset" else fake.exec(ending)
    fake.exec(f"{FIRE}; chip.flash.set_rest(1); machine.lightsleep(10)")
    assert fake.eval("chip.flash.state") == "resting"
    fake.exec("chip.flash.fire(1); chip.flash.wait()")
    (start, length), (second, _) = pulses_us(model)
    assert 1350 <= (second - start - length) / 1000 < 1600


@pytest.mark.parametrize(
    "ending", ["aatled.deepsleep(2000)", "chip.flash.wait(rest=True); aatled.deepsleep(5)"]
)
def test_a_rest_that_is_over_is_not_owed_again(fake, ending):
    fake.exec(f"{FIRE}; chip.flash.fire(150); {ending}")
    fake.exec(FIRE)
    assert fake.eval("chip.flash.state") == "ready"


def test_a_long_rest_of_an_earlier_driver_is_refused_and_binds_only_its_pin(fake):
    fake.exec(f"{FIRE}; chip.flash.set_rest(60_000); chip.flash.fire(1); chip.deinit()\n{FIRE}")
    with pytest.raises(OSError, match="still resting"):
        fake.exec("chip.flash.fire(1)")
    assert fake.eval("aatled.AAT2803(machine.Pin(2), en_fl=machine.Pin(3)).flash.state") == "ready"


@pytest.mark.parametrize("pin", ["10", "6", "machine.Pin(10)"])
def test_a_trigger_may_not_take_a_pin_of_an_absent_chip(pin):
    camera = {"part": "AAT2860-2", "bus": "i2c", "led_sel": 6, "ldo_sel": 7, "fl_lvl": 10}
    parts = {"camera": camera, "phone": {"part": "AAT2803", "en_set": 4, "en_fl": 5}}
    board = {"version": 1, "buses": {"i2c": {"type": "i2c", "sda": 8, "scl": 9}}, "chips": parts}
    fake = FakePico(files=BOOT | {"board.json": json.dumps(board)})
    fake.exec("import aatled; board = aatled.Board()")
    with pytest.raises(ValueError, match="is wired to camera"):
        fake.exec(f"board['phone.flash'].fire_on({pin}, 1, falling=True)")
    assert fake.level(10) == 0


@pytest.mark.lengthy
def test_wait_returns_when_a_callback_ends_the_strobe(both):
    rig.aat2803(both)
    both.exec("import machine, time; flash = chip.flash; flash.set_rest(0)")
    for first in range(0, 60, 20):
        both.exec(f"""
for trial in range({first}, {first} + 20):
    flash.strobe(10, 20, n=1)
    timer = machine.Timer(mode=machine.Timer.ONE_SHOT, period=2, callback=lambda _: flash.off())
    time.sleep_us(7 * trial)
    flash.wait()
    assert flash.state == "ready"
""")
