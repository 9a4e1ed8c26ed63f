"""What a silent host leaves on the panel, and how its stream carries on."""

import numpy as np
import pytest
from play_rig import ENDED, board_file, frame, grays, one_chip_panel

import aatbench
from aatbench._pico.link import Link
from aatbench.bench import Bench
from aatbench.stream import Stream

FULL = np.ones((2, 8))


@pytest.fixture
def bench(tmp_path):
    with Bench(board_file(tmp_path / "board.json", wall={})) as bench:
        yield bench
        assert shown(bench) == {0}
        assert bench.broken_rules() == []


def shown(bench):
    return set(grays(bench.model("wall_chip")))


@pytest.mark.parametrize("stall_ms", [1100, 3000], ids=["while it discards", "at the REPL"])
@pytest.mark.parametrize(("fallback", "gray"), [("hold", 2048), (np.float32(0.25), 1024), (0, 0)])
def test_a_stream_carries_on_after_each_stall(bench, fallback, gray, stall_ms):
    with Stream(aatbench.connect(sim=bench), fallback=fallback) as stream:
        stream.show(FULL / 2)
        bench.advance(stall_ms)
        assert shown(bench) == {gray}
        stream.hold(0.01)
        assert shown(bench) == {2048}
        bench.advance(stall_ms)
        stream.show(FULL * 0.75)
        stream.hold()
        assert shown(bench) == {3072}
        assert not gray or all(change.ma for change in bench.model("wall_chip").changes)
        bench.advance(stall_ms)
    assert (stream.shown, stream.lost) == (2, 0)


def test_a_stop_that_comes_just_too_late_still_darkens(bench, monkeypatch):
    write = Link.write
    with Stream(aatbench.connect(sim=bench), fallback="hold") as stream:
        stream.show(FULL)
        monkeypatch.setattr(Link, "write", lambda link, data: (bench.advance(1100), write(link, data)))


def test_limits_and_the_budget_bind_in_a_fallback(bench):
    board = aatbench.connect(sim=bench)
    board["wall.0,0"].set_limit_ma(5)
    board.wall.set_budget_ma(300)
    with Stream(board, fallback=1):
        bench.advance(1100)
        model = bench.model("wall_chip")
        assert 295 < sum(map(model.ma, model.outputs)) <= 300
    assert model.peak_ma("cs1") <= 5


@pytest.mark.parametrize("fallback", ["hold", 0.5])
@pytest.mark.parametrize("off", ["panels['wall'].off()", "off()"])
def test_a_callbacks_off_holds_through_a_fallback(bench, fallback, off):
    board = aatbench.connect(sim=bench)
    bench.pico.exec(f"import machine; machine.Pin(2, machine.Pin.IN).irq(lambda _: board.{off})")
    with Stream(board, fallback=fallback) as stream:
        for duty in (FULL, 0 * FULL):
            bench.drive(2, 0)
            stream.show(duty)
            stream.hold(0.01)
            bench.drive(2, 1)
            bench.advance(1500)
            assert shown(bench) == {0}
        stream.show(FULL)
        bench.advance(1500)
        assert shown(bench) == {4091 if fallback == "hold" else 2048}


@pytest.mark.parametrize(
    ("call", "gray"),
    [
        ("wall.set(0)", 0),
        ("wall.fill(0) or wall.show()", 0),
        ("wall.light(0, 0).fade(0, 0)", 0),
        ("wall.light(0, 0).fade(0, 10)", 0),
        ("wall.light(0, 0).fade(0, 60_000)", 0),
        ("wall.light(0, 0).set_enabled(False)", 0),
        ("wall.light(0, 0).set_ma(1)", 2048),
        ("wall.light(0, 0).fade(0.1, 10)", 2048),
        ("wall.set(0.1)", 2048),
    ],
)
def test_a_fallback_does_not_relight_what_a_callback_took_to_0(bench, call, gray):
    board = aatbench.connect(sim=bench)
    bench.pico.exec("import machine; wall = board.panels['wall']")
    bench.pico.exec(f"machine.Pin(2, machine.Pin.IN).irq(lambda _: {call}, machine.Pin.IRQ_RISING)")
    with Stream(board, fallback=0.5) as stream:
        stream.show(FULL)
        stream.hold(0.01)
        bench.drive(2, 1)
        bench.advance(1500)
        assert shown(bench) == {gray}


def test_a_fault_is_not_told_again_after_a_stall(bench):
    told = []
    bench.inject("wall_chip").open(3)
    with Stream(aatbench.connect(sim=bench), fallback="hold", on_fault=told.append) as stream:
        for _ in range(2):
            stream.show(FULL)
            bench.advance(1500)
    assert told == [("wall_chip", "open", 3, "AAT2400")]


@pytest.mark.parametrize("fallback", [1.5, -0.1, float("nan"), True, "dark", "0.5"])
def test_a_bad_fallback_is_refused(bench, fallback):
    with pytest.raises(ValueError, match='"hold" or a duty'):
        Stream(aatbench.connect(sim=bench), fallback=fallback)


def test_an_error_is_dark_whatever_the_fallback(fake):
    model = one_chip_panel(fake)
    fake.exec("from aatled.stream import serve; panel.set(1); panel.show = lambda: 1 // 0")
    with pytest.raises(ValueError, match="fallback"):
        fake.exec("serve(panel, fallback=2)")
    fake.start("serve(panel, fallback='hold')")
    fake.advance(5)
    fake.write(frame([500] * 16))
    with pytest.raises(ZeroDivisionError):
        fake.advance(400)
    assert grays(model) == [0] * 16


@pytest.mark.slow
@pytest.mark.emulated
def test_a_stall_on_the_real_runtime(emulated):
    model = one_chip_panel(emulated)
    emulated.exec("from aatled.stream import serve")
    emulated.start("serve(panel, fallback=0.25)")
    emulated.advance(50)
    emulated.write(frame([2000] * 16) + frame([4000] * 16)[:21])
    emulated.advance(1100)
    assert emulated.read() == b"aatled stream 1 4 4 4096\n\x80" + ENDED
    assert emulated.finish() == ""
    emulated.start("import time\ntime.sleep(1)")
    emulated.advance(20)
    emulated.interrupt()
    with pytest.raises(KeyboardInterrupt):
        emulated.finish()
    assert grays(model) == [1024] * 16

    emulated.start("serve(panel, fallback=0.25)")
    emulated.advance(50)
    emulated.write(frame([3000] * 16))
    emulated.advance(10)
    assert grays(model) == [3000] * 16
    assert all(change.ma for change in model.changes)
