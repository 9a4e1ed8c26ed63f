"""A watched VSYNC that stops, changes its rate and returns."""

import numpy as np
import pytest
from play_rig import board_file

import aatbench
import rig
from aatbench import chips
from aatbench.bench import Bench
from aatbench.stream import Stream

DARK_MS, BACK_MS = 65, 100  # docs/aat2400.md


def build(pico, bus="", panel="", running=True, **pins):
    model = chips.AAT2400(10_240, vsync_hz=120)  # 60 mA at full scale
    pico.circuit.connect("chip", model, vsync=20, **rig.SPI_PINS, **pins)
    pico.drive(20, None if running else 0)
    rig.make(pico, "bus", "AAT2400Bus", f"{rig.SPI}, Pin(17), vsync_in=Pin(20), {bus}")
    rig.make(pico, "chip", "AAT2400", "bus, 10_240, peak_ma=60")
    rig.make(pico, "panel", "Panel", f"[chip], 4, 4, {panel}")
    pico.exec("panel.fill(2048); panel.show()")
    return model


def lose(pico, model):
    pico.drive(20, 0)
    pico.advance(DARK_MS)
    assert not any(map(model.sink_ma, range(16)))
    # The source broke this rule before the Pico could know that it had stopped.
    assert [broken.rule for broken in model.violations] == ["vsync_missing"]
    model.violations.clear()


def run(pico, hz, ms):
    for _ in range(round(ms * hz / 1000)):
        for level in (1, 0):
            pico.drive(20, level)
            pico.advance(500 / hz)


@pytest.mark.parametrize("hz", [55, 60, 144, 250])
@pytest.mark.parametrize("bus", ["", "sdo=False"])
def test_the_levels_return_at_any_legal_rate(fake, bus, hz):
    model = build(fake, bus)
    lose(fake, model)
    assert "no VSYNC" in fake.eval("chip.status()['trouble']")
    run(fake, hz, BACK_MS)
    changes = len(model.changes)
    run(fake, hz, 300)
    assert (model.ma("cs1"), model.ma("cs16"), len(model.changes)) == (30, 30, changes)


@pytest.mark.parametrize("hz", [30, 50, 300])
def test_an_illegal_rate_is_dark(fake, hz):
    model = build(fake)
    run(fake, hz, 170)
    model.violations.clear()
    changes = len(model.changes)
    run(fake, hz, 300)
    assert (model.ma("cs1"), len(model.changes)) == (0, changes)


def test_with_gsclk_another_rate_would_change_the_current_and_is_dark(fake):
    model = build(fake, "gsclk_out=Pin(14)", gsclk=14)
    run(fake, 240, 85)
    assert model.ma("cs1") == 0
    run(fake, 120, BACK_MS)
    assert model.ma("cs1") == pytest.approx(30, rel=0.01)


@pytest.mark.parametrize("awake_ms", [0, 5, 30])
def test_a_program_that_naps_follows_vsync(fake, awake_ms):
    model = build(fake)
    fake.start(f"import aatled, time\nwhile True:\n  time.sleep_ms({awake_ms})\n  aatled.lightsleep(10)")
    fake.advance(300)
    assert model.ma("cs1") == 30
    assert all(change.ma for change in model.changes)
    fake.drive(20, 0)
    fake.advance(DARK_MS + 2 * (awake_ms + 10))
    assert not any(map(model.sink_ma, range(16)))
    model.violations.clear()
    fake.drive(20, None)
    fake.advance(BACK_MS)
    assert model.ma("cs1") == 30


def test_one_late_edge_does_not_blank(fake):
    model = build(fake)
    run(fake, 55, 60)
    fake.advance(10)
    run(fake, 55, 200)
    assert all(change.ma for change in model.changes)
    model.violations.clear()


@pytest.mark.parametrize(
    ("code", "ma"),
    [
        ("panel.off()", 0),
        ("chip.off()", 0),
        ("chip[0].off()", 0),
        ("bus.standby()", 0),
        ("bus.deinit()", 0),
        ("chip[0].set_ma(15)", 15),
        ("chip[0].set_limit_ma(15)", 15),
        ("chip[0].fade(0, 20)", 0),
        ("chip.sync(); assert chip.faults() == []", 30),
        ("import aatled; aatled.lightsleep(50)", 30),
        ("chip.off(); panel.fill(1024); panel.show()", 15),
        ("panel.set_budget_ma(240); panel.show()", 15),
    ],
)
@pytest.mark.parametrize("panel", ["", "vsync=True"])
def test_a_call_meanwhile_lights_nothing_and_counts_afterwards(fake, panel, code, ma):
    model = build(fake, "en=Pin(21)", panel, en=21)
    lose(fake, model)
    model.changes.clear()
    fake.exec(code)
    fake.advance(50)
    assert model.changes == []
    fake.drive(20, None)
    fake.advance(BACK_MS)
    assert model.ma("cs1") == pytest.approx(ma, abs=0.05)
    assert all(change.ma <= ma for change in model.changes if change.output == "cs1")


@pytest.mark.parametrize("panel", ["", "vsync=True"])
def test_a_panel_that_starts_before_its_display_waits_for_it(fake, panel):
    model = build(fake, panel=panel, running=False)
    fake.advance(500)
    assert model.peak_sink_ma() == 0
    fake.drive(20, None)
    fake.advance(BACK_MS)
    assert model.ma("cs1") == 30


def test_a_call_just_after_the_return_does_not_wait_for_the_watch(fake):
    model = build(fake)
    model.inject.open(3)
    lose(fake, model)
    fake.drive(20, None)
    assert fake.eval("[fault.channel for fault in panel.test_strings()]") == [3]
    fake.exec("chip[1].set_enabled(False)")
    lose(fake, model)
    fake.drive(20, None)
    fake.exec("chip[1].set_ma(15)")
    assert (model.ma("cs1"), model.ma("cs2")) == (30, 15)


def test_an_overheated_chip_is_not_lit_by_the_return(fake):
    model = build(fake)
    lose(fake, model)
    model.inject.temperature(150)
    fake.exec("chip.faults()")
    model.inject.temperature(25)
    fake.drive(20, None)
    fake.advance(BACK_MS)
    assert model.ma("cs1") == 0


def test_the_watch_neither_ends_a_sleep_nor_outlives_the_bus(fake):
    model = build(fake)
    start_ns = fake.now_ns
    fake.exec("import aatled; aatled.lightsleep(200)")
    assert fake.now_ns - start_ns >= 200e6
    fake.advance(100)
    assert all(change.ma for change in model.changes)
    lose(fake, model)
    fake.exec("bus.deinit()")
    assert fake.live_timers == 0


@pytest.mark.parametrize("vsync", [False, True])
def test_a_stream_goes_on_and_reports_the_loss(tmp_path, vsync):
    path, told = board_file(tmp_path / "board.json", wall={"vsync": vsync}), []
    path.write_text(path.read_text().replace("vsync_out", "vsync_in"))
    with Bench(path) as bench, Stream(aatbench.connect(sim=bench), on_fault=told.append) as stream:
        stream.show(np.ones((2, 8)))
        stream.hold(0.1)
        bench.drive(20, 0)
        stream.hold(0.3)
        stream.show(np.full((2, 8), 0.5))
        stream.hold(0.1)
        assert bench.ma("wall_chip.cs1") == 0
        bench.drive(20, None)
        stream.hold(0.1)
        assert bench.ma("wall_chip.cs1") == pytest.approx(30, rel=0.01)
    assert (told, stream.lost) == ([("spi", "no_vsync", None, "AAT2400")], 0)


@pytest.mark.slow
@pytest.mark.emulated
def test_on_the_real_runtime_with_the_heap_locked(emulated):
    model = build(emulated)
    emulated.start(
        "import micropython, time\n"
        "def wait():\n micropython.heap_lock(); time.sleep_ms(120); micropython.heap_unlock()\n"
        "wait()"
    )
    emulated.advance(30)
    assert model.ma("cs1") == 30
    lose(emulated, model)
    assert emulated.finish() == ""
    emulated.drive(20, None)
    emulated.advance(BACK_MS)
    assert model.ma("cs1") == 30
