"""`fire_on`: pulses that PIO starts from an input's edges."""

from itertools import pairwise

import pytest

import rig
from aatbench.fake import FakePico

either_chip = pytest.mark.parametrize("part", [rig.aat2803, rig.aat2860])
SYNC = 15


def pulses_us(model):
    """The start and the length of each pulse that has ended."""
    edges = [change.t_ns / 1000 for change in model.changes if change.output == "flash"]
    return [(start, end - start) for start, end in zip(edges[::2], edges[1::2], strict=False)]


def strobe(pico, ms, active=1):
    """One edge, and then `ms` of quiet. Returns the edge's time in µs."""
    pico.drive(SYNC, 1 - active)
    pico.advance(0.01)
    edge_us = pico.now_ns / 1000
    pico.drive(SYNC, active)
    pico.advance(ms)
    return edge_us


def storm(pico, ms):
    for n in range(round(ms / 0.025)):
        pico.drive(SYNC, n & 1)
        pico.advance(0.025)


def arm(pico, arguments):
    pico.exec(f"chip.flash.fire_on(Pin({SYNC}, Pin.IN), {arguments})")


def state(pico):
    return pico.eval("chip.flash.state, chip.flash.fired")


@either_chip
@pytest.mark.parametrize(
    ("ms", "delay_us", "falling"), [(1, 0, False), (1.234, 7, True), (150, 33_000, False), (20, 10**7, True)]
)
def test_light_follows_the_edge(fake, part, ms, delay_us, falling):
    model = part(fake)
    arm(fake, f"{ms}, delay_us={delay_us}, falling={falling}")
    edges = [strobe(fake, delay_us / 1000 + 10.1 * ms, active=1 - falling) for _ in range(6)]
    for edge_us, (start_us, length_us) in zip(edges, pulses_us(model), strict=True):
        assert 0 <= start_us - edge_us - delay_us <= 20
        assert length_us == pytest.approx(ms * 1000, rel=0.01)
    assert state(fake) == ("armed", 6)


@pytest.mark.lengthy
def test_a_storm_of_edges_with_interrupts_off(both):
    model = rig.aat2803(both)
    both.exec("import machine; chip.flash.set_rest(2)")
    arm(both, "1, n=7")
    if isinstance(both, FakePico):
        both.exec("machine.disable_irq()")
    else:
        both.start("""
off = machine.disable_irq()
while chip.flash.state != "ready": pass
machine.enable_irq(off)""")
        both.advance(10)
    storm(both, 30)
    starts, lengths = zip(*pulses_us(model), strict=True)
    assert lengths == pytest.approx([1000] * 7, rel=0.01)
    assert all(3000 <= later - start <= 3100 for start, later in pairwise(starts))
    assert state(both) == ("ready", 7)


@either_chip
@pytest.mark.parametrize("falling", [False, True])
def test_a_pin_that_is_already_active_does_not_fire(fake, part, falling):
    model = part(fake)
    fake.drive(SYNC, 1 - falling)
    arm(fake, f"1, falling={falling}")
    fake.advance(5)
    assert state(fake) == ("armed", 0)
    strobe(fake, 3, active=1 - falling)
    strobe(fake, 20, active=1 - falling)  # within the rest, and still active when that ends
    assert len(pulses_us(model)) == 1


@either_chip
def test_the_last_pulse_ends_like_one_of_fire(fake, part):
    model = part(fake)
    arm(fake, "2, n=1")
    strobe(fake, 1)
    assert state(fake) == ("firing", 1)
    fake.exec("chip.flash.wait()")
    assert state(fake) == ("resting", 1)
    with pytest.raises(OSError, match="still resting"):
        fake.exec("chip.flash.fire(1)")
    fake.exec("chip.flash.wait(rest=True)")
    strobe(fake, 1)
    assert fake.eval("chip.status()['trouble']") is None
    fake.exec("chip.flash.fire(3); chip.flash.wait()")
    assert [length for _, length in pulses_us(model)] == pytest.approx([2000, 3000], rel=0.01)
    assert state(fake) == ("resting", 1)


@either_chip
@pytest.mark.parametrize(("after_ms", "owed_ms"), [(4, 90), (70, 30), (101, 0)])
def test_off_keeps_the_rest_that_is_owed(fake, part, after_ms, owed_ms):
    model = part(fake)
    arm(fake, "10")
    strobe(fake, after_ms)
    before_ns = fake.now_ns
    fake.exec("chip.flash.off()")
    assert model.ma("flash") == 0
    fake.exec("chip.flash.wait(rest=True)")
    assert (fake.now_ns - before_ns) / 1e6 == pytest.approx(owed_ms, abs=1)


@either_chip
@pytest.mark.parametrize("in_mid_pulse", [False, True])
@pytest.mark.parametrize(
    "way",
    [
        "chip.flash.off()",
        "chip.off()",
        "chip.deinit()",
        "chip.flash.set_limit(ms=19)",
        "chip.flash.set_rest(181)",
        "machine.freq(48_000_000)",
        "import umachine; umachine.freq(48_000_000); assert 'freq' in chip.status()['trouble']; chip.sync()",
        "Pin(5, Pin.OUT); Pin(10, Pin.OUT); assert 'took' in chip.status()['trouble']; chip.sync()",
    ],
)
def test_what_disarms(fake, part, way, in_mid_pulse):
    model = part(fake)
    machines, words = fake.running_state_machines, fake.program_words
    arm(fake, "20")
    if in_mid_pulse:
        strobe(fake, 1)
    fake.exec(f"import machine; {way}")
    assert model.ma("flash") == 0
    fake.advance(200)
    strobe(fake, 30)
    assert len(pulses_us(model)) == in_mid_pulse
    assert state(fake) == ("ready", in_mid_pulse)
    if "deinit" not in way:
        assert (fake.running_state_machines, fake.program_words) == (machines, words)
    assert fake.eval("len([__import__('rp2').DMA() for _ in range(12)])") == 12


@either_chip
@pytest.mark.parametrize(
    "call",
    [
        "chip.flash.set_limit(ms=20)",
        "chip.flash.set_rest(5)",
        "chip.main.on(); chip.main.off()",
        "chip.sync()",
    ],
)
def test_what_leaves_it_armed(fake, part, call):
    model = part(fake)
    arm(fake, "20")
    fake.exec(call + "; chip.flash.wait(rest=True)")
    strobe(fake, 21)
    assert len(pulses_us(model)) == 1


def test_an_aat2860_gets_its_current_and_timer(fake):
    model = rig.aat2860(fake)
    assert fake.eval(f"chip.flash.fire_on(Pin({SYNC}), 600, ma=430)") == 400
    strobe(fake, 1)
    assert model.ma("flash") == 400
    assert model.registers[4] >> 2 & 3 == 0b01  # Table 9: 1 s
    fake.exec("chip.flash.set_limit(ma=399)")
    assert (model.ma("flash"), state(fake)) == (0, ("resting", 1))


def test_the_guard_is_required_as_for_fire():
    pico = FakePico()
    rig.aat2803(pico, name="phone")
    rig.aat2860(pico, options="always_on=True")
    pico.exec("chip.flash.set_limit(ms=3000)")
    for call in ("phone.flash.fire_on(Pin(15), 1)", "chip.flash.fire_on(Pin(15), 2001)"):
        with pytest.raises(OSError, match="no guard"):
            pico.exec(call)
    arm(pico, "2000")
    assert state(pico) == ("armed", 0)


@either_chip
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("'GP15', 1", "must be a GPIO"),
        ("30, 1", "from 0 to 29"),
        ("Pin(15), 0.19", "ms must be"),
        ("Pin(15), 101", "above its limit"),
        ("Pin(15), 1, ma=9999", "9999"),
        ("Pin(15), 1, n=0", "n must be"),
        ("Pin(15), 1, n=1.5", "n must be"),
        ("Pin(15), 1, delay_us=-1", "delay_us must be"),
        ("Pin(15), 1, falling='yes'", "falling must be"),
        ("Pin(5 if 'AAT2803' in repr(chip) else 10), 1", "its own pin"),
    ],
)
def test_bad_input_arms_nothing(fake, part, arguments, message):
    part(fake)
    fake.exec("chip.flash.set_limit(ms=100)")
    before = fake.eval("chip.status()")
    with pytest.raises((ValueError, TypeError), match=message):
        fake.exec(f"chip.flash.fire_on({arguments})")
    assert fake.eval("chip.status()") == before


@either_chip
def test_an_armed_flash_refuses_other_pulses(fake, part):
    part(fake)
    arm(fake, "1")
    for call in ("fire(1)", "fire_on(Pin(14), 1)"):
        with pytest.raises(OSError, match=r"still armed; call off\(\) first"):
            fake.exec(f"chip.flash.{call}")


@either_chip
@pytest.mark.parametrize(
    "hog",
    ["held = [rp2.DMA() for _ in range(12)]", "for n in range(6, -1, -1): rp2.StateMachine(n).active(1)"],
)
def test_without_room_nothing_changes(fake, part, hog):
    part(fake)
    fake.exec(f"import rp2; chip.status()\n{hog}")  # Loading `status` beside seven busy machines is slow.
    before = fake.eval("chip.status()")
    with pytest.raises(OSError, match="needs a free DMA channel, and a free state machine"):
        arm(fake, "1")
    assert fake.eval("chip.status()") == before
    fake.soft_reset()


@pytest.mark.parametrize("falling", [False, True])
@pytest.mark.parametrize("flashes_first", [False, True])
def test_every_family_fits_with_two_flashes_on_one_trigger(fake, falling, flashes_first):
    parts = [rig.aat3104, rig.aat3131, rig.aat2400, rig.aat2803, rig.aat2860]
    models = {part: part(fake, name=part.__name__) for part in (parts[::-1] if flashes_first else parts)}
    fake.exec(f"aat2803.flash.fire_on(Pin(15), 1); aat2860.flash.fire_on(Pin(15), 2, falling={falling})")
    strobe(fake, 1)
    strobe(fake, 3)
    for part, length_us in ((rig.aat2803, 1000), (rig.aat2860, 2000)):
        assert [length for _, length in pulses_us(models[part])] == pytest.approx([length_us], rel=0.01)


@pytest.mark.lengthy
def test_a_soft_reset_while_armed(both):
    model = rig.aat2803(both)
    arm(both, "100")
    strobe(both, 1)
    assert model.ma("flash")
    both.soft_reset()
    assert pulses_us(model)[0][1] < 60_000  # twice what a reset takes, and far short of the pulse
    storm(both, 1)
    assert model.ma("flash") == 0
    both.exec("import rp2; idle = rp2.asm_pio()(lambda: nop())")
    assert both.eval("[rp2.StateMachine(n, idle).tx_fifo() for n in (5, 6)]") == [0, 0]  # DMA has stopped


def test_the_library_stops_what_a_reset_without_the_guard_left_running():
    pico = FakePico()
    rig.aat2860(pico)
    arm(pico, "100")
    pico.soft_reset()
    keypad = rig.aat3104(pico, options="sm=6")
    pico.advance(100)
    assert keypad.changes == []


@pytest.mark.emulated
@pytest.mark.lengthy
def test_disarming_needs_no_heap(emulated):
    model = rig.aat2803(emulated)
    emulated.exec("import micropython")
    arm(emulated, "3")
    strobe(emulated, 4)
    emulated.exec("micropython.heap_lock(); chip.flash.off(); micropython.heap_unlock()")
    assert state(emulated) == ("resting", 1)
    emulated.advance(27)
    strobe(emulated, 2)
    assert (len(pulses_us(model)), state(emulated)) == (1, ("ready", 1))


@either_chip
@pytest.mark.parametrize("gap_ms", [1, 60], ids=["in the pulse", "in the rest"])
@pytest.mark.parametrize("start", ["fire(50)", "fire_on(15, 50)"])
def test_a_longer_rest_holds_for_the_pulse_under_way(fake, part, start, gap_ms):
    model = part(fake)
    fake.exec(f"chip.flash.set_rest(20); chip.flash.{start}")
    strobe(fake, gap_ms)
    fake.exec("chip.flash.set_rest(2000); chip.flash.wait(rest=True); chip.flash.fire(1); chip.flash.wait()")
    (first_us, length_us), (second_us, _) = pulses_us(model)
    assert 2000 <= (second_us - first_us - length_us) / 1000 < 2010


@pytest.mark.parametrize(
    "pin", ["Pin(4)", "Pin(6)", "Pin(7)", "Pin(8)", "Pin(17)", "Pin(18)", "Pin(16)", "20", "10"]
)
def test_a_pin_that_carries_commands_cannot_be_the_trigger(fake, pin):
    rig.aat2803(fake), rig.aat2860(fake, name="camera"), rig.aat2400(fake, name="strip")
    with pytest.raises(ValueError, match=r"GP\d+ is in use by"):
        fake.exec(f"chip.flash.fire_on({pin}, 1)")
    assert fake.eval("camera.main.set_ma(5), strip[0].set_ma(30), chip.flash.state") == (5, 30, "ready")


def test_vsync_can_be_the_trigger(fake):
    model, _ = rig.aat2803(fake), rig.aat2400(fake, name="strip")
    fake.exec("chip.flash.set_rest(1); chip.flash.fire_on(Pin(20), 1, n=3)")
    fake.advance(50)
    assert len(pulses_us(model)) == 3


def test_a_driver_cannot_take_the_pin_of_an_armed_trigger(fake):
    rig.aat2803(fake)
    fake.exec("chip.flash.fire_on(2, 1)")
    with pytest.raises(ValueError, match=r"GP2 triggers AAT2803\.flash"):
        rig.aat3104(fake, name="keypad")
    fake.exec("chip.flash.off(); AAT3104(Pin(2), 2)")


@pytest.mark.parametrize("falling", [False, True])
@pytest.mark.parametrize("pin", ["26", "Pin(26)", "Pin(26, Pin.IN)", "ADC(26) and Pin(26)"])
def test_an_analog_pin_triggers_and_an_open_wire_does_not(fake, pin, falling):
    rig.aat2803(fake)
    fake.exec(f"from machine import ADC; chip.flash.fire_on({pin}, 1, falling={falling})")
    fake.advance(20)
    assert state(fake) == ("armed", 0)
    for level in falling, not falling:
        fake.drive(26, int(level))
        fake.advance(1)
    assert state(fake) == ("armed", 1)


def test_a_spent_trigger_does_not_mind_the_clock(fake):
    rig.aat2803(fake)
    arm(fake, "1, n=1")
    strobe(fake, 20)
    fake.exec("import umachine; umachine.freq(100_000_000)")
    assert fake.eval("chip.status()['trouble']") is None
