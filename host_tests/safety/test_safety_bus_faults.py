"""A NACK, a time-out or a power cut leaves a driver that knows what to repair."""

from itertools import count, product

import pytest
from intrude import intrude, sweep
from safety_scenes import AAT2400, AAT2400_NO_SDO, AAT2860, AAT2860_TIED, Run, each_scene, every

import rig

UPSETS = {
    "nack": lambda model, byte: model.inject.nack(byte),
    "time-out": lambda model, byte: model.inject.timeout(byte),
    "late time-out": lambda model, byte: model.inject.timeout(byte, landed=True),
}


def bytes_sent(run, code):
    writes = len(run.model.commands)
    run.pico.exec(code)
    return 3 * (len(run.model.commands) - writes)


@pytest.mark.parametrize(("scene", "code"), every("calls", [AAT2860, AAT2860_TIED]))
def test_upset_at_every_byte(scene, code):
    finished = scene.start()
    total = bytes_sent(finished, code)
    finished.settle()
    finished.check_honest(knows=True)

    run = scene.start()
    before, limits = run.outputs(), run.read("limit_ma")
    for (kind, upset), byte in product(UPSETS.items(), range(1, total + 1)):
        upset(run.model, byte)
        if code == "chip.status()":
            assert "AAT2860" in run.pico.eval(code)["trouble"]
        else:
            with pytest.raises(OSError, match=r"AAT2860.*check"):
                run.pico.exec(code)
        run.check_honest()
        run.check_repairs()
        if code in ("chip.off()", "chip.reset_leds()"):  # what an `off()` has darkened stays dark
            run.check_dark()
            run.pico.exec("chip.sub.on(); chip.torch.on()")
        assert (run.outputs(), run.read("limit_ma")) == (before | {"main": 0}, limits), f"{kind} at {byte}"
        run.pico.exec("chip.main.on()")

    assert run.model.peak_ma("flash") == 0
    run.check_limits(limits, run.started_ns)
    disturbed = {change.output for change in run.model.volt_changes if change.t_ns > run.started_ns}
    assert all(ldo in code or "reset_ldos" in code or "sync" in code for ldo in disturbed)


@pytest.mark.parametrize("upset", UPSETS.values(), ids=UPSETS)
@pytest.mark.parametrize("scene", [AAT2860, AAT2860_TIED], ids=["wired", "tied high"])
def test_upset_at_every_byte_of_the_constructor(scene, upset):
    run = scene.start()
    run.pico.exec("chip.deinit()")
    for byte in range(1, 13):  # REG2 to REG5
        upset(run.model, byte)
        with pytest.raises(OSError, match="AAT2860"):
            run.pico.exec(scene.new)
        run.check_given_back()
    run.pico.exec(scene.new)
    run.check_honest(knows=True)
    run.check_dark()
    assert (run.model.volts("ldo_a"), run.model.volts("ldo_c")) == (1.8, 2.8)


@pytest.mark.parametrize("upset", UPSETS.values(), ids=UPSETS)
def test_failed_deinit_gives_all_back_and_says_so(upset):
    for byte in range(1, bytes_sent(AAT2860_TIED.start(), "chip.deinit()") + 1):
        run = AAT2860_TIED.start()
        upset(run.model, byte)
        with pytest.raises(OSError, match="AAT2860"):
            run.pico.exec("chip.deinit()")
        run.check_honest()
        run.check_given_back()
        run.pico.exec(AAT2860_TIED.new)
        run.check_dark()


def test_upset_during_the_repair(fake):
    run = Run(AAT2860, fake)
    before = run.outputs()
    run.model.inject.power_cycle()
    for byte in count(1):
        run.model.inject.nack(byte)
        try:
            fake.exec("chip.sync()")
            break
        except OSError:
            assert fake.eval("chip.main.ma") is None
    assert byte == 7 * 3 + 1  # six registers, and REG1 again for the second regulator
    assert run.outputs() == before


@each_scene
def test_sync_after_a_power_cut(fake, scene):
    run = Run(scene, fake)
    before = run.outputs()
    run.model.inject.power_cycle()
    assert run.outputs() != before
    fake.exec("chip.sync()")
    run.settle()
    assert run.outputs() == before
    run.check_honest(knows=True)
    run.check_limits(run.read("limit_ma"), fake.now_ns)


@pytest.mark.parametrize("scene", [AAT2860, AAT2400, AAT2400_NO_SDO], ids=lambda scene: scene.name)
def test_sync_restores_every_register(fake, scene):
    run = Run(scene, fake)
    if scene is AAT2860:
        fake.exec("chip.set_hardware_fade(main=True, floor_ma=1.94); chip.flash.fire(600, ma=200)")
    else:
        fake.exec("chip.stagger(); chip.set_report(short=True, hot=False); chip[5].set_dot(9)")
    registers = run.model.registers
    run.model.inject.power_cycle()
    fake.exec("chip.sync()")
    assert run.model.registers == registers


@pytest.mark.parametrize("scene", [AAT2400, AAT2400_NO_SDO], ids=lambda scene: scene.name)
def test_unnoticed_power_cut_never_lights_the_reset_current(fake, scene):
    run = Run(scene, fake)
    run.model.inject.power_cycle()
    fake.exec("chip[3].set_ma(12)")
    run.check_honest(knows=True)
    run.check_limits(run.read("limit_ma"), run.started_ns)


def test_power_cut_within_a_call_does_not_leave_the_reset_current():
    def check(run, point):
        intrude(run.pico, "chip[3].set_ma(12)", point, run.model.inject.power_cycle)
        assert max(run.model.sink_ma(channel) for channel in range(16)) <= AAT2400.peak_ma

    sweep(AAT2400.start, "chip[3].set_ma(12)", check, 12)


def test_unnoticed_power_cut_keeps_the_flash_limit(fake):
    """REG4 resets to 120 mA."""
    model = rig.aat2860(fake)
    fake.exec("chip.flash.set_limit(ma=40); chip.flash.fire(1); chip.flash.wait(rest=True)")
    model.inject.power_cycle()
    fake.exec("chip.flash.fire(1); chip.flash.wait()")
    assert model.peak_ma("flash") == 40


@pytest.mark.parametrize("code", ["chip.off()", "chip.deinit()"])
def test_led_sel_darkens_the_chip_on_a_bus_that_became_too_fast(fake, code):
    model = rig.aat2860(fake)
    fake.exec(f"import machine\nchip.torch.set_ma(120)\nmachine.freq(200_000_000)\n{code}")
    assert model.ma("torch") == 0


@pytest.mark.parametrize("code", ["bus.standby()", "bus.deinit()"])
def test_en_darkens_the_chip_on_a_bus_that_became_too_fast(fake, code):
    model = rig.aat2400(fake, pins={"en": 21})
    fake.exec(f"chip[0].set_ma(20)\nSPI(0, 24_000_000)\ntry:\n    {code}\nexcept ValueError:\n    pass")
    assert model.ma("cs1") == 0
