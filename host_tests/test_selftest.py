"""The self-test passes on a sound board, does no harm, and each of its checks can fail."""

import json
from pathlib import Path

import adafruit_pioasm
import generate
import pytest
from typer.testing import CliRunner

import rig
from aatbench._cli import make_app
from aatbench.bench import Bench
from aatbench.board import read_board
from aatbench.emulated import EmulatedPico
from aatbench.fake import FakePico

ROOT = Path(__file__).parents[1]
EXAMPLE = ROOT / "examples" / "board.json"
FIVE = json.loads(EXAMPLE.read_text())
MAKE = "from aatled import Board; from aatled._board.selftest import run; board = Board()"
RUN = "run(board)"
WIRE_CHECKS = ["edge count", "low time", "high time", "edge period", "latch", "shutdown"]


@pytest.fixture
def wired(tmp_path):
    """Makes a fake Pico with some chips of the example board. Keywords replace or add chips."""

    def make(*names, spi=(), wire=None, **chips):
        chips = {name: FIVE["chips"][name] for name in names} | chips
        buses = FIVE["buses"] | {"spi": FIVE["buses"]["spi"] | dict(spi)}
        path = tmp_path / "board.json"
        path.write_text(json.dumps({"version": 1, "buses": buses, "chips": chips}))
        pico = FakePico(read_board(path).circuit(), files=rig.BOOT | {"board.json": path.read_text()})
        if wire:
            pico.import_module("aatled._rp2.programs").WIRE = wire
        pico.exec(MAKE)
        return pico

    return make


def having(result, checks):
    return {check["check"]: check["detail"] for check in checks if check["result"] == result}


def failures(pico):
    return having("failed", pico.eval(RUN))


def assert_dark(pico):
    pico.advance(2)
    assert not any(model.ma(output) for model in pico.circuit.models.values() for output in model.outputs)


def assert_passes_gently(pico):
    models, start = pico.circuit.models, pico.now_ns
    volts, sent = list(models["camera"].volt_changes), len(models["camera"].commands)
    checks = pico.eval(RUN)
    assert {check["result"] for check in checks} == {"passed"}
    assert [(check["chip"], check["check"]) for check in checks] == [
        ("Pico", "clock"),
        ("camera", "ACK"),
        *(("keypad", name) for name in WIRE_CHECKS),
        *(("lcd", name) for name in WIRE_CHECKS if name != "latch"),
        *(("phone", name) for name in WIRE_CHECKS),
        ("strip", "registers"),
    ]
    assert_dark(pico)
    peaks = {
        f"{name}.{out}": model.peak_ma(out, start) for name, model in models.items() for out in model.outputs
    }
    assert {name: ma for name, ma in peaks.items() if ma} == {"keypad.main": 0.5, "lcd.main": 0.5}
    assert models["camera"].volt_changes == volts
    assert not [each for each in models["camera"].commands[sent:] if each.text[:4] in ("REG0", "REG1")]
    assert pico.circuit.edges[5] == pico.circuit.edges[10] == []
    assert pico.circuit.violations == []

    # What the meter saw is what the pin did.
    rose, fell, rose_again = (t for t, _ in pico.circuit.edges[3][:3])
    seen = {check["check"]: check["detail"] for check in checks if check["chip"] == "lcd"}
    assert float(seen["high time"].split()[0]) == pytest.approx((fell - rose) / 1000, abs=0.037)
    assert float(seen["low time"].split()[0]) == pytest.approx((rose_again - fell) / 1000, abs=0.037)
    shutdown_ns = pico.circuit.edges[3][4][0] - pico.circuit.edges[3][3][0]
    assert float(seen["shutdown"].split()[0]) == pytest.approx(shutdown_ns / 1000, abs=0.037)


def test_the_generated_module_is_current():
    for pattern, target in generate.MODULES.items():
        assert target.read_text(encoding="utf-8") == generate.module_text(pattern), "run `make pio`"


def test_five_families_pass_on_the_fake_pico(wired):
    pico = wired(*FIVE["chips"])
    held = pico.running_state_machines, pico.program_words
    pico.exec("board['camera.ldo_a'].set_volts(1.8)")
    assert_passes_gently(pico)
    assert (pico.running_state_machines, pico.program_words) == held

    pico.exec("for name in ('keypad.main', 'lcd.main', 'phone.main', 'camera.main'): board[name].set_ma(15)")
    pico.exec("board['strip.cs16'].set_ma(15)")
    pico.advance(10)
    lit = [model.ma("cs16" if name == "strip" else "main") for name, model in pico.circuit.models.items()]
    assert lit == pytest.approx([15] * 5, abs=0.05)


@pytest.mark.emulated
@pytest.mark.lengthy
def test_five_families_pass_on_the_emulated_pico(emulator_image):
    with EmulatedPico(files=rig.BOOT, image=emulator_image) as pico:
        rig.aat3104(pico, 1, name="keypad")
        rig.aat3131(pico, name="lcd")
        rig.aat2803(pico, name="phone")
        rig.aat2860(pico, name="camera")
        rig.aat2400(pico, name="strip")
        # Reading a board file would add several seconds of emulation.
        pico.exec("class board: errors = {}; chips = {}")
        pico.exec(f"for name in {list(FIVE['chips'])}: board.chips[name] = globals()[name]")
        pico.exec("from aatled._board.selftest import run")
        assert_passes_gently(pico)
        pico.exec("bytearray(8 * 1024)")  # loading has not left the free heap in crumbs


def test_a_wrong_divider_fails(wired):
    pico = wired(lcd=FIVE["chips"]["lcd"] | {"sm": 0})
    pico.exec("from machine import mem32; mem32[0x502000C8] = 28 << 16")  # SM0_CLKDIV: 4.5 MHz for 3.5
    assert set(failures(pico)) == {"edge period", "shutdown"}


@pytest.mark.parametrize("mhz", [48, 133, 200])
def test_it_passes_after_a_change_of_clock(wired, mhz):
    pico = wired("lcd")
    pico.exec(f"import machine; machine.freq({mhz}_000_000)")
    assert len(having("passed", pico.eval(RUN))) == 6


def test_lit_leds_effects_and_a_flash_end(wired):
    pico = wired("lcd", "camera", "strip")
    pico.exec(
        "board['lcd.sub'].blink(1, 1); board['strip.cs1'].set(1); board['camera.flash'].fire(900, ma=200)"
    )
    assert failures(pico) == {}
    assert_dark(pico)
    assert pico.circuit.models["strip"].peak_sink_ma() <= 60


def altered_wire(*changes):
    """wire.pio, assembled with each odd string replaced by the next."""
    source = (ROOT / "pio" / "wire.pio").read_text("utf-8")
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert source.count(old) == 1
        source = source.replace(old, new)
    hz = source.partition("; clock: ")[2].split()[0]
    return int(hz), tuple(adafruit_pioasm.assemble(source))


SLOW = "3_500_000", "350_000", "set y, 30", "set y, 2"


@pytest.mark.parametrize(
    ("changes", "failed"),
    [
        (("3_500_000", "4_100_000"), {"edge period", "latch", "shutdown"}),
        (("set y, 30", "set y, 25"), {"latch", "shutdown"}),
        (("jmp !x burst\n    set pins, 0\n", "jmp !x burst\n    set pins, 0\n    jmp burst\n"), {"shutdown"}),
        (("set pins, 0 [1]", "set pins, 0", "set pins, 1", "set pins, 1 [1]"), {"low time"}),
        ((*SLOW, "set pins, 0 [1]", "set pins, 0 [27]"), {"low time"}),
        ((*SLOW, "set pins, 1", "set pins, 1 [27]"), {"high time", "edge count"}),
        (
            ("jmp x-- edge\n    jmp start", "jmp x-- more\n    jmp start\nmore:\n    set x, 16"),
            {"edge count", "latch", "shutdown"},
        ),
    ],
)
def test_a_wrong_waveform_fails(wired, changes, failed):
    pico = wired(wire=altered_wire(*changes), pad={"part": "AAT3104-1", "en_set": 2})
    assert set(failures(pico)) == failed


def test_a_lost_edge_is_counted(wired):
    lossy = altered_wire(
        "jmp x-- edge\n    jmp start", "jmp x-- less\n    jmp start\nless:\n    jmp x-- edge"
    )
    assert failures(wired("phone", wire=lossy))["edge count"] == "15 of 16 edges"


@pytest.mark.parametrize(("level", "word"), [(0, "low"), (1, "high")])
def test_a_held_pin_fails(wired, level, word):
    pico = wired("lcd")
    pico.exec(f"from machine import Pin; Pin(3, Pin.OUT, value={level})")
    assert failures(pico) == {"edge count": f"0 of 2 edges, then GP3 stays {word}; look for a short"}


def test_a_stopped_state_machine_fails(wired):
    pico = wired("lcd")
    pico.exec("import rp2; rp2.StateMachine(board['lcd'].status()['sm']).active(0)")
    assert "other code stopped state machine" in failures(pico)["goes dark"]


@pytest.mark.parametrize("rate", [0.95, 1.05])
def test_a_meter_that_disagrees_with_the_timer_judges_nothing(wired, rate):
    pico = wired("lcd")
    ticks_us = pico.import_module("time").ticks_us
    pico.import_module("aatled._rp2.optional.meter").ticks_us = lambda: int(ticks_us() * rate)
    checks = pico.eval(RUN)
    assert (list(having("failed", checks)), list(having("not checked", checks))) == (["clock"], ["waveform"])


def test_the_meter_fits_beside_both_of_the_drivers_programs(wired):
    phone = FIVE["chips"]["phone"]
    pico = wired(a=phone | {"sm": 0, "flash_sm": 1}, b=phone | {"en_set": 2, "en_fl": 3})
    assert {check["result"] for check in pico.eval(RUN)} == {"passed"}


@pytest.mark.parametrize(
    "hog",
    [
        "for n in range(7): rp2.StateMachine(n, program(1)).active(1)",
        "rp2.PIO(0).add_program(program(22)); rp2.PIO(1).add_program(program(8))",
    ],
)
def test_no_room_for_the_meter_is_said(wired, hog):
    pico = wired("lcd")
    pico.exec(
        "import rp2; program = lambda n: rp2.asm_pio()(eval(f'lambda: [pull() for _ in range({n})]', {}))"
    )
    pico.exec(hog)
    checks = pico.eval(RUN)
    assert "free state machine" in "".join(having("not checked", checks).values())
    assert having("failed", checks) == {}


def test_a_limit_below_the_lowest_step_is_kept(wired):
    pico = wired(lcd=FIVE["chips"]["lcd"] | {"limit_ma": {"main": 0}})
    assert "limit" in having("not checked", pico.eval(RUN))["waveform"]
    assert pico.circuit.models["lcd"].peak_ma("main") == 0


@pytest.mark.parametrize(
    ("name", "check", "text"), [("camera", "ACK", "no ACK"), ("strip", "registers", "no AAT2400")]
)
def test_an_unplugged_chip_fails(wired, name, check, text):
    pico = wired(name)
    pico.circuit.models[name].inject.unplug()
    assert text in failures(pico)[check]
    pico.soft_reset()
    pico.exec(MAKE)
    assert text in failures(pico)["start-up"]


def spoil(pico, change):
    """The AAT2400 stores `change(register, byte)`, a register and a byte, in place of what it is sent."""
    model = pico.circuit.models["strip"]
    store = model._store
    model._store = lambda register, byte: store(*change(register, byte))
    return model


@pytest.mark.parametrize("high", [False, True])
@pytest.mark.parametrize(
    ("stuck", "bit"), [(0x00, 1), (0x1E, 0x80), (0x5C, 0x10), (0x7E, 8), (0x9E, 1), (0xBC, 2)]
)
def test_a_stuck_register_bit_fails(wired, stuck, bit, high):
    pico = wired("strip")
    model = spoil(pico, lambda at, byte: (at, byte if at != stuck else byte | bit if high else byte & ~bit))
    assert f"register 0x{stuck:02X} reads" in failures(pico)["registers"]
    assert model.peak_sink_ma() == 0


def test_a_write_to_the_wrong_register_fails(wired):
    pico = wired("strip")
    spoil(pico, lambda at, byte: (0x42 if at == 0x82 else at, byte))
    assert "register 0x42" in failures(pico)["registers"]


def test_a_sink_that_stays_on_gets_no_pattern(wired):
    pico = wired(strip=FIVE["chips"]["strip"] | {"peak_ma": 10})
    model = spoil(pico, lambda at, byte: (at, byte | 1 if at == 0xC2 else byte))
    assert "AAT2401's CTL does not clear" in failures(pico)["registers"]
    assert model.peak_ma("cs9") == 0


def test_chips_that_share_en_pass_and_go_back_to_standby(wired):
    strip = FIVE["chips"]["strip"]
    pico = wired("strip", spi={"en": 21}, half=strip | {"address": 5, "rset_ohms": [None, 10_200]})
    assert [(check["result"], check["detail"][:6]) for check in pico.eval(RUN)] == [
        ("passed", "all 40"),
        ("passed", "all 80"),
    ]
    assert (pico.circuit.edges[21][-1][1], pico.circuit.violations) == (0, [])


def test_no_sdo_is_not_checked(wired):
    assert having("not checked", wired("strip", spi={"sdo": None}).eval(RUN)) == {
        "registers": "SDO is not wired"
    }


@pytest.mark.parametrize("name", ["lcd", "camera", "strip"])
def test_ctrl_c_leaves_the_board_dark_and_working(wired, name, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "host_tests" / "safety")
    import intrude

    light = name + (".cs1" if name == "strip" else ".main")
    pico = wired(name)
    pico.import_module("aatled._board.selftest")._clock = lambda: ()  # its loop would take most of the points
    held = pico.running_state_machines, pico.program_words
    pico.exec(RUN)
    for point in intrude.points(pico, RUN, 12):
        intrude.ctrl_c(pico, RUN, point)
        assert_dark(pico)
        assert (pico.running_state_machines, pico.program_words) == held, point
        pico.exec(f"board['{light}'].set_ma(15)")
        pico.advance(10)
        assert pico.circuit.models[name].ma(light.partition(".")[2]) == pytest.approx(15, abs=0.05), point
        pico.exec(RUN)
    assert pico.circuit.violations == []


def command(*arguments):
    return CliRunner().invoke(make_app(), ["selftest", "--sim", "--board", *map(str, arguments)])


def test_the_command_says_what_each_check_proves():
    result = command(EXAMPLE)
    waveform, answers, summary = result.stdout.split("\n\n")
    assert "only the Pico's own waveform" in waveform
    assert {line.split()[1] for line in waveform.splitlines()[1:]} == {"Pico", "keypad", "lcd", "phone"}
    assert {line.split()[1] for line in answers.splitlines()[1:]} == {"camera", "strip"}
    assert summary.startswith("20 passed, 0 failed, 0 not checked on the fake Pico.\nEvery LED is off.")
    assert result.exit_code == 0


def test_the_command_fails_with_a_check(monkeypatch):
    def without_the_camera(path):
        bench = Bench(path)
        bench.inject("camera").unplug()
        return bench

    monkeypatch.setattr("aatbench.bench.Bench", without_the_camera)
    result = command(EXAMPLE, "--json")
    found = json.loads(result.stdout)
    assert (result.exit_code, found["ok"]) == (1, False)
    assert list(having("failed", found["checks"])) == ["start-up"]
    assert "except perhaps those of camera" in command(EXAMPLE).stdout
