"""Panels, judged by what the chip models show."""

import random

import pytest

import rig
from aatbench.fake import FakePico

# Any object with the methods of machine.SPI takes the portable path.
WRAPPER = """
class Wrapper:
    def __init__(self, spi):
        self.write, self.write_readinto = spi.write, spi.write_readinto
"""


def build(pico, arguments="4, 4", pairs=1, bus="", options="", spi=rig.SPI, pins=None, **model):
    pico.exec(WRAPPER)
    rig.aat2400_bus(pico, bus, spi, **pins or {})
    models = [
        rig.aat2400(pico, 10_200, f"peak_ma=61, {options}", f"chip{n}", None, pins, n, **model)
        for n in range(pairs)
    ]
    chips = ", ".join(f"chip{n}" for n in range(pairs))
    pico.exec(f"from aatled import Panel\nchip = chip0\npanel = Panel([{chips}], {arguments})")
    return models


def grays(*models):
    """What each channel shows, worked back from its current."""
    return [
        round(4096 * model.ma(f"cs{n + 1}") / (model.sink_ma(n) or 1)) for model in models for n in range(16)
    ]


def total_ma(models):
    return sum(model.ma(output) for model in models for output in model.outputs)


def show(pico, values):
    pico.exec(f"for n, value in enumerate({list(values)}): panel.gray[n] = value")
    return pico.eval("panel.show()")


@pytest.mark.parametrize(
    ("wiring", "zones"),
    [
        ("rows", [1, 2, 3, 4, 5, 6]),
        ("columns", [1, 4, 2, 5, 3, 6]),
        ("serpentine", [1, 2, 3, 6, 5, 4]),
        ("serpentine_columns", [1, 4, 5, 2, 3, 6]),
        ([(0, 5), None, (0, 0), (0, 1), None, (0, 3)], [3, 4, 0, 6, 0, 1]),
    ],
)
def test_wiring(fake, wiring, zones):
    models = build(fake, f"3, 2, wiring={wiring!r}")
    fake.exec("for y in range(2):\n  for x in range(3): panel[x, y] = 100 * (1 + x + 3 * y)\npanel.show()")
    assert grays(*models) == [100 * zone for zone in zones] + [0] * 10
    fake.exec("panel.light(2, 1).set_gray(7)")
    assert grays(*models).index(7) == zones.index(6)


def test_256_zones_run_chip_by_chip(fake):
    models = build(fake, "16, 16", pairs=16, bus="sdo=False, burst_step=2")
    frame = random.Random(0).sample(range(4, 4092), 256)
    assert show(fake, frame) is False
    assert grays(*models) == frame


def test_unused_and_paralleled_channels(fake):
    models = build(fake, "3, 1", options="channels=[1, 2, 4, 9], parallel=[[2, 9]]")
    show(fake, [100, 200, 300])
    assert grays(*models) == [0, 100, 200, 0, 300, 0, 0, 0, 0, 200] + [0] * 6
    assert models[0].sink_ma(2) + models[0].sink_ma(9) <= 61


def test_a_channel_outside_the_panel_keeps_its_level_and_its_effect(fake):
    models = build(fake, "2, 1")
    fake.exec("chip[5].set_gray(55); fade = chip[6].fade(1, 40)")
    show(fake, [10, 20])
    fake.exec("fade.wait()")
    assert grays(*models)[:7] == [10, 20, 0, 0, 0, 55, 4091]


@pytest.mark.parametrize(
    ("code", "error", "text"),
    [
        ("Panel(chip, 4, 4)", TypeError, "list of AAT2400"),
        ("Panel([chip, chip], 4, 4)", ValueError, "each once"),
        ("Panel([chip], 0, 4)", ValueError, "cols"),
        ("Panel([chip], 5, 4)", ValueError, "16 channels"),
        ("Panel([chip], 2, 1, wiring='zigzag')", ValueError, "serpentine"),
        ("Panel([chip], 2, 1, wiring=[(0, 1), (0, 1)])", ValueError, "twice"),
        ("Panel([chip], 2, 1, wiring=[(0, 1), (1, 1)])", ValueError, "index"),
        ("Panel([chip], 2, 1, wiring=[0, 1])", TypeError, "zone 0"),
        ("Panel([chip], 2, 1, budget_ma=-1)", ValueError, "budget_ma"),
        ("panel[2, 0] = 1", ValueError, "x must"),
        ("panel[0] = 1", TypeError, "a zone is"),
        ("panel[0, 0] = -1", ValueError, "gray"),
        ("panel.fill(0.5)", TypeError, "gray"),
        ("panel.light(1, 0)", ValueError, "no channel"),
        ("panel.calibrate([1])", ValueError, "2 factors"),
        ("panel.calibrate([0.5, 1.1])", ValueError, "0 to 1"),
    ],
)
def test_bad_input_changes_nothing(fake, code, error, text):
    (model,) = build(fake, "2, 1, wiring=[(0, 0), None]")
    sent = len(model.commands)
    with pytest.raises(error, match=text):
        fake.exec(code)
    assert len(model.commands) == sent
    fake.exec("chip[0].set_gray(9)")
    assert fake.eval("panel[0, 0]") == 9


@pytest.mark.parametrize(
    ("bus", "step"), [("", 2), ("", 1), ("sdo=False", 1), ("sdo=False", 2), ("sdo=False, burst_step=1", 1)]
)
def test_values_are_clamped_and_the_buffer_is_not(fake, bus, step):
    models = build(fake, "8, 1", bus=bus, burst_step=step)
    show(fake, [0x105] * 8)
    frame = [0, 1, 3, 4, 4091, 4092, 4096, 65535]
    show(fake, frame)
    assert grays(*models)[:8] == [0, 4, 4, 4, 4091, 4091, 4091, 4091]
    assert fake.eval("list(panel.gray)") == frame


@pytest.mark.parametrize("step", [1, 2])
@pytest.mark.parametrize("budget", [None, 300])
def test_the_portable_path_sends_the_same_bytes(step, budget):
    def transfers(spi):
        pico = FakePico()
        models = build(pico, f"5, 6, budget_ma={budget}", pairs=2, spi=spi, burst_step=step)
        pico.exec("chip[2].set_limit_ma(3); chip1[15].set_gray(77); panel.show()")
        sent, spi_byte = [], pico.circuit.spi_byte

        def record(t_ns, mosi, miso, byte, form):
            sent.append((len(pico.circuit.edges[17]) - edges, byte))
            return spi_byte(t_ns, mosi, miso, byte, form)

        edges, pico.circuit.spi_byte = len(pico.circuit.edges[17]), record
        show(pico, [0, 1, 5000, *random.Random(1).sample(range(4096), 27)])
        assert grays(*models)[31] == 77
        assert not pico.circuit.violations
        return sent

    direct = transfers(rig.SPI)
    assert len(direct) == 2 * (34 if step == 2 else 65)
    assert direct == transfers(f"Wrapper({rig.SPI})")


def test_a_limit_holds_through_frames(fake):
    (model,) = build(fake)
    show(fake, [4000] * 16)
    fake.exec("panel.light(1, 0).set_limit_ma(10); chip[2].set_limit_ma(0.01)")
    since = fake.now_ns
    show(fake, [4001] * 16)
    assert 9.98 < model.peak_ma("cs2", since) <= 10.001
    assert grays(model)[2:4] == [0, 4001]


@pytest.mark.parametrize(
    "code",
    [
        "chip[1].set_ma(5)",
        "chip[1].off()",
        "chip[1].set_gray(9)",
        "chip[1].set_enabled(False)",
        "chip[1].set_dot(9)",
        "chip[1].set_limit_ma(2)",
        "chip[1].fade(1, 40).wait()",
        "chip[1].blink(5, 5, 2).wait()",
        "chip[1].fade(1, 100); time.sleep_ms(50)",
        "chip.off()",
        "chip.sync()",
        "bus.standby(); bus.wake()",
        "bus.standby(); chip[1].off(); bus.wake()",
        "panel = Panel([chip], 4, 4)",
        "bus.standby(); panel = Panel([chip], 4, 4); bus.wake()",
    ],
)
def test_lights_and_panel_agree(fake, code):
    """Whatever was done through a light, showing the buffer again changes nothing."""
    (model,) = build(fake, pins={"en": 21})
    show(fake, range(1000, 2600, 100))
    fake.exec(f"import time\n{code}")
    before = grays(model)
    fake.exec("panel.show()")
    fake.advance(100)
    assert grays(model) == before
    assert fake.eval("[light.ma for light in chip]") == pytest.approx(
        [model.ma(output) for output in model.outputs], abs=0.002
    )


def test_a_frame_lights_a_bus_in_standby(fake):
    models = build(fake, pins={"en": 21})
    show(fake, [500] * 16)
    fake.exec("bus.standby()")
    assert total_ma(models) == 0
    show(fake, [600] * 16)
    assert grays(*models) == [600] * 16


def test_an_effect_leaves_the_next_frame_alone(fake):
    models = build(fake)
    fake.exec("pulse = chip[0].pulse(100); panel[0, 0] = 1234")
    fake.advance(40)
    fake.exec("panel.show()")
    fake.advance(40)
    assert (grays(*models)[0], fake.eval("pulse.done"), fake.live_timers) == (1234, True, 0)


def test_off(fake):
    models = build(fake)
    fake.exec("panel.fill(300); panel.show()")
    assert grays(*models) == [300] * 16
    fake.exec("panel.off(); panel.show()")
    assert total_ma(models) == 0


def test_calibration_scales_each_zones_dot(fake):
    (model,) = build(fake, "2, 2, wiring='columns'")
    show(fake, [2000] * 4)
    full = model.sink_ma(0)
    fake.exec("panel.calibrate([0.1] * 4); panel.calibrate([1, 0.8, 0.4, 0])")
    assert [model.sink_ma(n) / full for n in range(4)] == pytest.approx([1, 0.4, 0.8, 0])
    assert fake.eval("panel.light(1, 0).ma") == pytest.approx(model.ma("cs3"), abs=0.002)
    assert model.peak_sink_ma() == full


@pytest.mark.parametrize("bus", ["", "sdo=False"])
def test_a_budget_is_filled_and_never_exceeded(fake, bus):
    models = build(fake, "8, 4", pairs=2, bus=bus)
    rng = random.Random(2)
    fake.exec(f"panel.calibrate({[rng.uniform(0.5, 1) for _ in range(32)]}); chip[3].set_limit_ma(1)")
    for budget in (0, 0.5, 30, 200, 400):
        frame = [rng.randrange(5000) for _ in range(32)]
        fake.exec("panel.set_budget_ma(None)")
        assert show(fake, frame) is False
        asked = grays(*models)
        fake.exec(f"panel.set_budget_ma({budget})")
        assert show(fake, frame) is True
        assert 0.99 * budget - 1 <= total_ma(models) <= budget
        scale = fake.eval("panel.status()['scale']")
        assert grays(*models) == [int(gray * scale) if gray * scale >= 4 else 0 for gray in asked]
        assert fake.eval("list(panel.gray)") == frame
    assert show(fake, [50] * 32) is False
    assert (grays(*models), fake.eval("panel.scale")) == ([50] * 32, 1)


def test_a_budget_counts_values_as_they_are_sent(fake):
    models = build(fake, "4, 4, budget_ma=0.5")
    assert show(fake, [1] * 16) is True
    assert total_ma(models) <= 0.5


def test_a_budget_outlasts_a_calibration(fake):
    models = build(fake, "4, 4, budget_ma=100")
    fake.exec("panel.calibrate([0.3] * 16); panel.fill(4000); panel.show(); panel.calibrate([1] * 16)")
    assert 95 < total_ma(models) <= 100


def test_a_budget_outlasts_derating(fake):
    models = build(fake, "4, 4, budget_ma=100", options="derate=0.5")
    for celsius, code in ((125, "panel.fill(4000); panel.show()"), (25, "")):
        models[0].inject.temperature(celsius)
        fake.exec(f"chip.faults()\n{code}")
    assert 95 < total_ma(models) <= 100


def test_frames_follow_vsync(fake):
    (model,) = build(fake, "4, 4, vsync=True")
    fake.exec("panel.show()")
    starts = []
    for gray in (100, 200, 300):
        show(fake, [gray] * 16)
        assert grays(model) == [gray] * 16
        starts.append(model.commands[-1].start_ns)
    rises = [t_ns for t_ns, level in fake.circuit.edges[20] if level][-3:]
    assert all(0 < start - rise < 100_000 for start, rise in zip(starts, rises, strict=True))


def test_a_lost_vsync_is_an_error_and_not_a_hang(fake):
    (model,) = build(fake, "4, 4, vsync=True")
    fake.exec("panel.show(); chip.off(); Pin(20, Pin.OUT, value=0); panel.fill(100)")
    with pytest.raises(OSError, match="no VSYNC"):
        fake.exec("panel.show()")
    assert total_ma([model]) == 0
    fake.exec("chip.off()")
    model.violations.clear()  # the dark sinks were enabled while VSYNC was awaited


@pytest.mark.parametrize("change", ["baudrate=30_000_000", "phase=1", "bits=7"])
def test_a_reconfigured_spi_is_refused_until_it_is_put_right(fake, change):
    models = build(fake)
    show(fake, [100] * 16)
    fake.exec(f"SPI(0).init({change})")
    for _ in range(2):
        with pytest.raises(ValueError, match="SPI"):
            show(fake, [200] * 16)
    assert grays(*models) == [100] * 16
    fake.exec("SPI(0).init(baudrate=1_000_000, phase=0, bits=8); panel.show()")
    assert grays(*models) == [200] * 16


@pytest.mark.parametrize("change", ["panel.gray.append(1)", "panel.gray[:] = panel.gray[:3]"])
def test_a_resized_buffer_is_refused(fake, change):
    models = build(fake, "4, 4, budget_ma=500")
    show(fake, [100] * 16)
    with pytest.raises(ValueError, match="must keep 16"):
        fake.exec(f"{change}; panel.show()")
    fake.exec("panel.fill(200); panel.show()")
    assert grays(*models) == [200] * 16


@pytest.mark.parametrize("owner", ["chip1", "bus"])
def test_show_after_deinit(fake, owner):
    models = build(fake, "8, 4", pairs=2)
    show(fake, [100] * 32)
    with pytest.raises(ValueError, match="after deinit"):
        fake.exec(f"{owner}.deinit(); panel.fill(200); panel.show()")
    assert total_ma(models[1:]) == 0


@pytest.mark.lengthy
def test_on_both_picos(both):
    """The emulated Pico runs the real viper kernels, asyncio and heap."""
    pico = both
    models = [rig.aat2400(pico, name="two"), rig.aat2400(pico, name="one", bus=None, address=1, burst_step=1)]
    pico.exec("""
import asyncio, gc, time
from aatled import Panel
def allocated(call):
    gc.collect()
    before = gc.mem_alloc()
    call()
    return gc.mem_alloc() - before
""")
    frame = [0, 1, 65535, 4000, *range(300, 3900, 300)]
    for name, model in zip(("two", "one"), models, strict=True):
        pico.exec(f"panel = Panel([{name}], 4, 4); panel.show(); shown = lambda: panel.show()")
        pico.exec(f"for n, value in enumerate({frame}): panel.gray[n] = value")
        assert pico.eval("allocated(shown)") == 0
        assert grays(model) == [0, 4, 4091, *frame[3:]]
        pico.exec("panel.set_budget_ma(100)")
        assert pico.eval("allocated(shown)") == 0
        assert 99 < total_ma([model]) <= 100
        pico.exec(f"{name}[3].set_enabled(False); panel.fill(3000)")  # The next frame must enable it again.
        assert pico.eval("allocated(shown)") == 0
        assert grays(model)[3] > 0

    pico.exec("""
async def main():
    global ticks
    fade = one[2].fade(0, 100)
    await asyncio.sleep_ms(10)
    ticks = allocated(lambda: time.sleep_ms(34))
    await fade
asyncio.run(main())
""")
    falling = [change.ma for change in models[1].changes if change.output == "cs3"]
    assert (pico.eval("ticks, panel[2, 0]"), falling[-1]) == ((0, 0), 0)
    assert len({ma for ma in falling[-8:] if ma < 10}) >= 4


def test_off_leaves_a_lights_own_level_for_on_and_the_scale_at_1(fake):
    build(fake, "4, 4, budget_ma=100")
    fake.exec("chip[0].set_gray(68); panel.fill(4000); panel.show(); panel.off()")
    assert fake.eval("panel.scale, chip[0].on()") == (1, 1)
