"""The Pico's side of the stream, given raw bytes."""

import random

import pytest
from play_rig import ENDED, SERVE, frame, grays, one_chip_panel

CONTROL = [0x0303, 0x0404, 0x0D0A, 0x0102] * 4
RAMP = list(range(100, 1700, 100))
DARK = [0] * 16
HEADERS = [0x5AA5, 32] * 8  # Each pair reads as a sync and a length.


def start(pico, options="", setup=""):
    model = one_chip_panel(pico, options)
    pico.exec(setup)
    pico.start(SERVE)
    pico.advance(5)
    assert pico.read() == b"aatled stream 1 4 4 4096\n"
    return model


def send(pico, data, ms=5):
    pico.write(data)
    pico.advance(ms)
    return pico.read()


def assert_repl_is_back(pico):
    assert pico.live_timers == 0
    assert pico.eval("__import__('os').dupterm(None)") is None
    pico.write(b"x")
    assert pico.eval("__import__('sys').stdin.buffer.read(1)") == b"x"
    pico.write(b"\x03")
    with pytest.raises(KeyboardInterrupt):
        pico.exec("__import__('sys').stdin.buffer.read(1)")


def test_control_bytes_are_data_and_stop_gives_the_repl_back(fake):
    model = start(fake)
    assert send(fake, frame(CONTROL, 3)) == b"\x83"
    assert grays(model) == CONTROL
    assert send(fake, frame(RAMP, kind=1) + frame(CONTROL)) == ENDED
    assert grays(model) == DARK
    fake.advance(310)
    assert_repl_is_back(fake)


def damaged(rng, good):
    for at in range(len(good)):
        yield good[:at]
        yield good[:at] + bytes([good[at] ^ 1 << rng.randrange(8)]) + good[at + 1 :]
    for _ in range(10):
        at = rng.randrange(1, len(good) - 1)
        yield good[:at] + rng.randbytes(rng.randrange(2, 100)) + good[at:]
        yield good[:at] + good[at + 1 :]
        yield good[at:]
    yield frame(RAMP[:8])
    yield frame(RAMP * 2)
    yield frame(RAMP, kind=2)


@pytest.mark.parametrize("data", [RAMP, HEADERS], ids=["plain", "sync-like"])
def test_a_damaged_frame_is_never_shown_and_the_next_is(fake, data):
    model = start(fake)
    for n, bad in enumerate(damaged(random.Random(1), frame([*data[:15], 3000], 63))):
        assert send(fake, bad + frame([*data[:15], 4 + n], n % 60), 4) == bytes([0x80 | n % 60])
        assert grays(model) == [min(gray, 4091) for gray in data[:15]] + [4 + n]
    assert model.peak_ma("cs16") < 10


def test_the_next_sync_cannot_complete_a_cut_frame(fake):
    model = start(fake)
    cut = next(each for gray in range(4, 4000) if (each := frame([gray] * 16))[-2] == 0xA5)[:-2]
    assert send(fake, cut + frame(RAMP, 1)) == b"\x81"
    assert grays(model) == RAMP


@pytest.mark.parametrize("rest", [b"", frame(CONTROL)[:20], frame(CONTROL)[:-1]], ids=len)
def test_a_quiet_host_leaves_the_panel_dark(fake, rest):
    model = start(fake)
    send(fake, frame(RAMP) + rest, 990)
    assert grays(model) == RAMP
    assert send(fake, b"", 70) == ENDED
    assert grays(model) == DARK
    for _ in range(3):
        assert send(fake, frame(CONTROL), 200) == b""
    fake.advance(110)
    assert model.peak_ma("cs1") < 2
    assert_repl_is_back(fake)


def test_noise_does_not_keep_the_panel_lit(fake):
    model = start(fake)
    send(fake, frame(RAMP))
    assert b"".join(send(fake, b"\x03" * 50, 100) for _ in range(11)) == ENDED
    assert grays(model) == DARK
    fake.advance(310)


def test_an_error_darkens_the_panel_and_is_raised(fake):
    setup = "shows = [lambda: 1 // 0, panel.show]\npanel.show = lambda: shows.pop()()"
    model = start(fake, setup=setup)
    assert send(fake, frame(RAMP) * 2 + frame(CONTROL), 10) == b"\x80" + ENDED
    assert grays(model) == DARK
    with pytest.raises(ZeroDivisionError):
        fake.advance(310)
    assert_repl_is_back(fake)


def test_limits_and_the_budget_apply(fake):
    model = start(fake, "budget_ma=300", "chip[0].set_limit_ma(5)")
    assert send(fake, frame([0xFFFF] + [0] * 15)) == b"\x80"
    assert 4.9 < model.peak_ma("cs1") <= 5
    assert send(fake, frame([0xFFFF] * 16)) == b"\xc0"
    assert 295 < sum(map(model.ma, model.outputs)) <= 300


def test_a_terminal_such_as_webrepl_is_put_back(fake):
    start(fake, setup="import io, os\nterminal = io.BytesIO()\nos.dupterm(terminal)")
    fake.advance(1400)
    assert fake.eval("os.dupterm(None) is terminal")


@pytest.mark.emulated
@pytest.mark.lengthy
def test_a_session_on_the_real_runtime(emulated):
    model = one_chip_panel(emulated)
    emulated.exec("import aatled.stream")
    emulated.start(SERVE)
    emulated.advance(100)
    assert emulated.read() == b"aatled stream 1 4 4 4096\n"
    assert send(emulated, frame(CONTROL, 3), 20) == b"\x83"
    assert grays(model) == CONTROL

    bright = frame([4000] * 16)
    assert send(emulated, bright[:9] + b"\x03" + bright[10:]) == b""
    assert grays(model) == CONTROL
    assert send(emulated, frame(HEADERS)[:21] + frame(RAMP, 4), 10) == b"\x84"

    assert send(emulated, bright[:21], 980) == b""
    assert grays(model) == RAMP
    assert send(emulated, b"", 80) == ENDED
    assert grays(model) == DARK
    assert model.peak_ma("cs1") < 15
    emulated.write(bright[21:] + frame(CONTROL) + b"typed = 1\x04")
    assert emulated.finish() == ""

    assert emulated.eval("'typed' in globals(), __import__('os').dupterm(None)") == (False, None)
    emulated.start("import time\ntime.sleep(1)")
    emulated.advance(20)
    emulated.interrupt()
    with pytest.raises(KeyboardInterrupt):
        emulated.finish()
