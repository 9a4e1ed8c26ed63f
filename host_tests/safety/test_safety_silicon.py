"""Floating lines, shared PWM slices and a locked heap, as they are on silicon."""

import pytest

import rig
from aatbench import chips


@pytest.mark.parametrize("spi", [rig.SPI, "SoftSPI(500_000, sck=Pin(18), mosi=Pin(19), miso=Pin(16))"])
def test_sdo_is_pulled_so_that_no_absent_chip_answers(fake, spi):
    fake.circuit.connect("chip", chips.AAT2400(10_200, address=5), vsync=20, **rig.SPI_PINS)
    fake.exec("from machine import SoftSPI")
    rig.aat2400_bus(fake, spi=spi)
    assert fake.eval("bus.scan()") == {5: ("AAT2400", "AAT2401")}


MEDDLING = [
    "PWM(Pin(4), freq=2000)",
    "PWM(Pin(21)).deinit()",
    "PWM(Pin(4)).duty_u16(0)",
    "Pin(20, Pin.OUT, value=1)",
]


def meddle_with_vsync(pico, meddling):
    model = rig.aat2400(pico)
    pico.exec(f"from machine import PWM; {meddling}")
    assert "no VSYNC on GP20" in pico.eval("chip.status()['trouble']")
    with pytest.raises(OSError, match="GP4, GP5, GP20, GP21"):
        pico.exec("chip[0].set_ma(5)")
    pico.exec("chip.sync()")
    pico.advance(20)
    pico.exec("chip[0].set_ma(5)")
    seen = len(pico.circuit.edges[20])
    pico.advance(50)
    assert len(pico.circuit.edges[20]) - seen == pytest.approx(12, abs=1)
    assert (round(model.ma("cs1")), pico.eval("chip.status()['trouble']")) == (5, None)


@pytest.mark.parametrize("meddling", MEDDLING)
def test_other_code_on_vsyncs_slice_is_reported_and_sync_repairs_it(fake, meddling):
    meddle_with_vsync(fake, meddling)


@pytest.mark.emulated
@pytest.mark.lengthy
def test_the_real_runtime_shows_the_same_of_vsyncs_slice(emulated):
    meddle_with_vsync(emulated, MEDDLING[0])


@pytest.mark.parametrize("call", ["chip[0].set_ma(9)", "panel.show()"])
def test_the_fast_paths_also_refuse_to_run_without_vsync(fake, call):
    rig.aat2400(fake)
    fake.exec("from aatled import Panel; panel = Panel([chip], 4, 4); panel.fill(99); panel.show()")
    fake.exec("from machine import PWM; PWM(Pin(21)).deinit()")
    with pytest.raises(OSError, match="no VSYNC"):
        fake.exec(call)
    fake.exec("chip.off()")


def test_the_slices_other_pin_may_be_used_at_vsyncs_rate(fake):
    rig.aat2400(fake)
    fake.exec("from machine import PWM; PWM(Pin(21), freq=120, duty_u16=999, invert=True)")
    assert fake.eval("chip[0].set_ma(30), chip.status()['trouble']") == (30, None)


@pytest.mark.parametrize("call", ["chip.test_strings()", "chip.test_shorts()", "panel.test_strings()"])
def test_a_string_test_ends_well_when_a_callback_changes_the_bus(fake, call):
    model = rig.aat2400(fake)
    fake.exec("from aatled import Panel; from machine import Timer; panel = Panel([chip], 4, 4)")
    fake.exec("chip[0].set_ma(30)")
    fake.exec("Timer(mode=Timer.ONE_SHOT, period=11, callback=lambda _: SPI(0).init(baudrate=24_000_000))")
    assert fake.eval(call) == []
    assert [round(model.ma(output)) for output in model.outputs] == [30] + [0] * 15


@pytest.mark.parametrize("hz", [55, 120, 250])
def test_a_short_is_told_from_a_flag_that_is_not_yet_valid(fake, hz):
    model = rig.aat2400(fake, bus=f"vsync_hz={hz}")
    model.inject.short(9)
    fake.exec("chip[1].set(1); chip[9].set(1); chip.set_report(short=True)")
    fake.advance(40)
    for _ in range(12):  # at every phase of VSYNC
        fake.advance(0.37)
        for call in "faults", "test_shorts":
            assert fake.eval(f"[fault[:2] for fault in chip.{call}()]") == [("short", 9)]


@pytest.mark.emulated
@pytest.mark.lengthy
def test_any_number_of_lights_go_off_from_a_callback_with_the_heap_locked(emulated):
    model = rig.aat2400(emulated)
    emulated.exec(
        """
import micropython
from aatled._core.device import inner
lights, pair = list(chip), inner(chip)
for light in lights: light.pulse(900)
pair.bus.epoch = 2**30 - 1
def interrupt(_):
    micropython.heap_lock()
    for light in lights: light.off()
try: pair.gate.run(interrupt)
finally: micropython.heap_unlock()
""",
        limit_ms=9000,
    )
    assert not any(model.ma(output) for output in model.outputs)
    assert emulated.eval("[light['effect'] for light in chip.status()['lights'].values()]") == [None] * 16
