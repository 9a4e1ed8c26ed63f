"""Raw access keeps the driver honest, and the status says why a light is dark."""

import pytest
from safety_scenes import (
    AAT2400,
    AAT2400_NO_SDO,
    AAT2803,
    AAT2860,
    AAT2860_TIED,
    AAT3104,
    AAT3131,
    Run,
    each_scene,
)

import rig


def why_dark(pico, light):
    return pico.eval(f"chip.status()['lights']['{light}']['why_dark']")


@pytest.mark.parametrize(
    ("scene", "code", "output", "raw"),
    [
        (AAT3104, "chip.send_edges(1)", "main", 31),
        (AAT3131, "chip.send_edges(8, shutdown=True)", "main", 20),
        (AAT2803, "chip.send_edges(20, 2, 17, 1, 19)", "sub", 30),
        (AAT2860, "chip.write_register(3, 0x20)", "sub", 31),
        (AAT2860_TIED, "chip.write_register(0, 0xF0)", "ldo_a", 3.0),
        (AAT2400, "chip.write_register(0xC2, 0)", "cs10", 0),
        (AAT2400_NO_SDO, "chip.write_register(0x12, 0)", "cs10", 0),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_raw_write_reaches_the_chip_and_the_next_call_undoes_it(fake, scene, code, output, raw):
    run = Run(scene, fake)
    before = run.outputs()
    fake.exec(code)
    run.settle()
    assert run.outputs()[output] == raw
    assert set(run.read("ma").values()) == {None}
    assert "sync()" in why_dark(fake, next(iter(scene.lights)))
    run.check_repairs()
    assert list(run.outputs().values())[1:] == list(before.values())[1:]


def test_raw_write_wakes_a_chip_that_is_off(fake):
    model = rig.aat2860(fake)
    fake.exec("chip.off(); chip.write_register(2, 0x7F)")
    assert model.ma("main") == 0.5
    fake.exec("chip.off()")
    assert model.ma("main") == 0


def test_raw_read_keeps_the_state(fake):
    rig.aat2400(fake)
    fake.exec("chip[1].set_gray(0x123); chip[1].set_delay(77)")
    assert fake.eval("chip.read_register(0x44), chip.status()['known']") == (0x23, True)
    assert fake.eval("chip[1].read_back()") == {"gray": 0x123, "dot": 255, "delay": 77, "enabled": True}


@pytest.mark.parametrize(
    ("part", "code"),
    [
        (rig.aat2400, "chip.write_register(0xFE, 1)"),
        (rig.aat2400, "chip.write_register(0x41, 1)"),
        (rig.aat2400, "chip.write_register(0, 256)"),
        (rig.aat2860, "chip.write_register(6, 0)"),
        (rig.aat3104, "chip.send_edges(3, 0)"),
    ],
)
def test_bad_raw_access_sends_nothing(fake, part, code):
    model = part(fake)
    commands = len(model.commands)
    with pytest.raises(ValueError, match="AAT"):
        fake.exec(code)
    fake.advance(2)
    assert len(model.commands) == commands
    assert fake.eval("chip.status()['known']")


@each_scene
def test_reasons_that_every_chip_gives(fake, scene):
    Run(scene, fake)
    name, light = next(iter(scene.lights.items()))
    assert why_dark(fake, name) is None
    for code, reason in (f"{light}.off()", "set to 0"), (f"{light}.set_limit_ma(0)", "limit"):
        fake.exec(code)
        assert reason in why_dark(fake, name)
    fake.exec("chip.deinit()")
    assert "deinit()" in why_dark(fake, name)


@pytest.mark.parametrize(
    "code", ["Pin(2, Pin.OUT, value=0)", "__import__('rp2').StateMachine(chip.status()['sm']).active(0)"]
)
def test_wire_taken_by_other_code(fake, code):
    run = Run(AAT3104, fake)
    fake.exec(code)
    run.settle()
    assert "other code" in why_dark(fake, "main")
    run.check_repairs()


def test_aat2860_that_does_not_answer(fake):
    model = rig.aat2860(fake)
    fake.exec("chip.main.on()")
    model.inject.unplug()
    assert "no ACK at 0x60" in why_dark(fake, "main")


@pytest.mark.parametrize(
    ("cause", "reason"),
    [
        ("bus.standby()", "standby"),
        ("chip[0].set_enabled(False)", "not enabled"),
        ("chip[0].set_dot(0)", "dot is 0"),
        (lambda inject: inject.temperature(150), "overheated"),
        (lambda inject: (inject.temperature(150), inject.temperature(25)), "lost its registers"),
        (lambda inject: inject.unplug(), "address 0"),
        (lambda inject: inject.open(0), "open"),
    ],
    ids=lambda value: value if isinstance(value, str) else "inject",
)
def test_aat2400_reasons(fake, cause, reason):
    model = rig.aat2400(fake, pins={"en": 21})
    fake.exec("chip[0].set_ma(9)")
    fake.exec(cause) if isinstance(cause, str) else cause(model.inject)
    assert model.ma("cs1") == 0
    assert reason in (why_dark(fake, "cs1") or "")
