"""`aatled.trace`, held to the chip models' own record of commands."""

import re

import pytest

import rig

ON, OFF = "import aatled; aatled.trace(True)", "aatled.trace(False)"
PAIRS = (
    "for main, sub in (20, 15), (8.3, 0), (15, 15), (0.5, 0), (0, 1), (0, 0): chip.set_ma(main=main, sub=sub)"
)
SCENES = {
    "aat3104": "for ma in 18, 0.5, 0, 31: chip.main.set_ma(ma)",
    "aat3131": PAIRS,
    "aat2803": PAIRS,
    "aat2860": "chip.main.set_ma(19); chip.ldo_b.set_volts(1.8); chip.torch.set_ma(80); chip.off()",
    "aat2400": "chip[2].set_ma(10); chip[2].set_ma(20); chip.faults(); chip.off()",
}


def as_the_model_says(part, line):
    sent, meaning = line.split(": ", 1)[1].split(" - ")
    words = sent.split()
    if part == "aat2860":
        return f"REG{int(words[0])} = {words[1]}h"
    if part == "aat2400":
        name = meaning.removeprefix("write ").removesuffix(" at address 0")
        return name if "bytes" in name else f"{name} = {words[-1]}h"
    if sent == "shutdown":
        return sent
    return (f"+{words[0]} = " if part == "aat3131" else "") + meaning.partition(":")[0]


def traced(pico, code):
    return pico.exec(f"{ON}\n{code}\n{OFF}").splitlines()


@pytest.mark.parametrize("made", ["before", "after"])
@pytest.mark.parametrize("part", SCENES)
def test_each_command_that_the_model_heard_has_its_line(fake, part, made):
    if made == "after":
        fake.exec(ON)
    model = getattr(rig, part)(fake)
    if made == "before":
        fake.exec(SCENES[part])
        fake.advance(20)
        model.commands.clear()
        fake.exec(ON)
    fake.exec(SCENES[part])
    fake.advance(1000)
    lines = [line for line in fake.output.splitlines() if "_SEL" not in line]
    said = [as_the_model_says(part, line) for line in lines]
    if made == "after" and said[0] == "shutdown":  # a model that is shut down already records none
        del said[0]
    assert said == [command.text for command in model.commands]
    assert len(said) > 3


@pytest.mark.parametrize(
    ("part", "code", "line"),
    [
        ("aat3104", "chip.main.set_ma(18)", "14 edges - data 14: main 18 mA"),
        ("aat3131", "chip.set_ma(main=3.3, sub=1)", "12 edges - address 12: main 3.3 mA, sub 1 mA"),
        ("aat2803", "chip.main.set_ma(30)", "2 edges - data 2: the scale is 30 mA"),
        ("aat2803", "chip.sub.set_ma(12.7)", "5 edges - data 5: sub at 63.5% of the scale"),
        ("aat2803", "chip.main.set_ma(1)", "11 edges - data 11: on the low scale, main 1 mA, sub off"),
        ("aat2803", "chip.flash.fire(5)", "flash pin high - a pulse of 5 ms"),
        ("aat2860", "chip.main.set_ma(19)", "02 6C - REG2: main 19 mA, on sub's outputs too"),
        ("aat2860", "chip.ldo_b.set_volts(1.8)", "00 03 - REG0: ldo_a 1.5 V, ldo_b 1.8 V"),
        ("aat2860", "chip.torch.set_ma(80)", "04 F9 - REG4: flash off, timer code 2, torch 80 mA"),
        ("aat2860", "chip.off()", "LED_SEL low - the LEDs are off"),
        ("aat2860", "chip.reset_ldos()", "LDO_SEL low - the regulators are off"),
        ("aat2400", "chip.read_register(0xF0)", "A1 F0 -> AA - read MASK1"),
    ],
)
def test_a_line_says_what_the_command_means(fake, part, code, line):
    getattr(rig, part)(fake)
    assert line in [each.split(": ", 1)[1] for each in traced(fake, code)]


def test_an_i2c_error_is_shown_with_the_bytes_that_failed(fake):
    model = rig.aat2860(fake)
    fake.exec("chip.main.set_ma(1)")
    model.inject.unplug()
    lines = traced(fake, "try: chip.main.set_ma(19)\nexcept OSError: pass")
    assert any(re.match("AAT2860-2: 02 6C - failed: no ACK at 0x60", line) for line in lines)


def test_a_trace_is_loaded_when_asked_for_and_leaves_nothing_behind(fake):
    rig.aat3104(fake)
    fake.exec("import sys, aatled; send = type(chip._driver).send")
    assert fake.eval("[name for name in sys.modules if 'trace' in name]") == []
    traced(fake, "chip.main.set_ma(18)")
    assert fake.eval("[name for name in sys.modules if 'aat2' in name]") == []
    assert fake.eval("type(chip._driver).send is send")
    assert not fake.live_timers


@pytest.mark.parametrize(("part", "light"), [("aat3104", "chip.main"), ("aat2400", "chip[0]")])
def test_the_steps_of_an_effect_are_summed_up(fake, part, light):
    model = getattr(rig, part)(fake)
    fake.advance(5)
    model.commands.clear()
    lines = traced(fake, f"{light}.fade(1, 1800).wait()")
    sums = [int(found[1]) for line in lines if (found := re.search(r"(\d+) commands for effects", line))]
    assert len(sums) == 2
    assert sum(sums) > 20
    assert sum(sums) + len(lines) - len(sums) == len(model.commands)


def test_frames_are_summed_up_on_a_panel_that_is_made_later(fake):
    rig.aat2400(fake)
    lines = traced(
        fake, "wall = aatled.Panel([chip], 4, 4)\nfor n in range(50): wall.fill(9 + n); wall.show()"
    )
    assert lines[-1] == "Panel: 50 frames"
    assert len(lines) < 20


def test_what_does_not_fit_is_counted(fake):
    model = rig.aat3104(fake)
    fake.exec("import aatled._trace as t; t.start(None)\nfor n in range(650): chip.main.set_ma(1 + n % 2)")
    *lines, last = fake.exec("t.show(); chip.wait()").splitlines()
    assert last == f"trace: {len(model.commands) - len(lines)} more came too fast to be shown"


def test_nothing_is_written_to_a_full_port_and_the_lines_wait(fake, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("aatbench.fake._usb.USBStdio._writable", lambda _: False)
        model = rig.aat3104(fake)
        fake.exec(f"{ON}; chip.main.set_ma(18)")
        fake.advance(50)
        fake.exec("chip.off()")
        fake.advance(50)
        assert (fake.output, model.ma("main")) == ("", 0)
    fake.advance(50)
    assert re.findall("14 edges|shutdown", fake.output) == ["14 edges", "shutdown"]


def test_the_timer_of_a_trace_does_not_run_in_a_sleep(fake):
    rig.aat3104(fake)
    start_ns = fake.now_ns
    assert "14 edges" in fake.exec(f"{ON}; chip.main.set_ma(18); chip.off(); aatled.lightsleep(300)")
    assert fake.now_ns - start_ns > 300e6


@pytest.mark.emulated
@pytest.mark.slow
def test_every_family_is_traced_on_micropython_and_goes_dark_with_the_heap_locked(emulated):
    models = {part: getattr(rig, part)(emulated, name=part) for part in SCENES}
    emulated.exec(
        f"{ON}; import micropython, time\nchips = {', '.join(SCENES)}\n"
        "for chip in chips[:4]: chip.main.set_ma(15)\n"
        "aat2400[0].set_ma(15)\n"
        "def darken():\n"
        "    micropython.heap_lock()\n"
        "    for chip in chips: chip.off()\n"
        "    time.sleep_ms(20)\n"
        "    micropython.heap_unlock()\n"
    )
    printed = emulated.exec(f"darken(); time.sleep_ms(30); print('late'); {OFF}")
    assert not any(model.ma(output) for model in models.values() for output in model.outputs)
    assert " - " in printed.partition("late")[0]
    for line in "AAT3104-2: shutdown", "AAT3131: shutdown", "AAT2803: shutdown", "LED_SEL low", "write CTL1":
        assert line in printed
    assert "main 15 mA" in printed
    assert "Error" not in printed
