import generate
import pytest
from driver_helpers import driver, groups

import rig
from aatbench import chips

FOREIGN = """
import rp2

@rp2.asm_pio()
def foreign():
    for _ in range({words}):
        nop()

rp2.StateMachine({number}, foreign, freq=2000).active(1)
"""


def keypad(pico, gpio, options=""):
    """An AAT3104-2 on a GPIO, as its model and its driver."""
    model = pico.circuit.connect(f"gp{gpio}", chips.AAT3104(2), en_set=gpio)
    rig.make(pico, f"gp{gpio}", "AAT3104", f"Pin({gpio}), 2, {options}")
    return model, driver(pico, f"gp{gpio}")


def lights_up(model, chip, ma=10):
    chip.main.set_ma(ma)
    chip.wait()
    return model.ma("main") == ma


def test_the_generated_pio_module_is_current():
    assert generate.TARGET.read_text(encoding="utf-8") == generate.module_text(), "run `make pio`"


def test_eight_wires_share_one_program_in_each_block(fake):
    wires = [keypad(fake, 0)]
    one_copy = sum(fake.program_words)
    wires += [keypad(fake, gpio) for gpio in range(1, 8)]
    assert fake.running_state_machines == list(range(8))
    assert fake.program_words == [one_copy, one_copy]
    for ma, (_, chip) in enumerate(wires, 1):
        chip.main.set_ma(ma)
    fake.advance(1)
    assert [model.ma("main") for model, _ in wires] == list(range(1, 9))


def test_one_chip_of_every_family_with_both_flashes_takes_five(fake):
    for wire in (rig.aat3104, rig.aat3131, rig.aat2803, rig.aat2860, rig.aat2400):
        wire(fake, name=wire.__name__)
    assert len(fake.running_state_machines) == 5


@pytest.mark.parametrize("number", range(8))
def test_a_given_state_machine_is_the_one_used(fake, number):
    assert lights_up(*keypad(fake, 2, f"sm={number}"))
    assert fake.running_state_machines == [number]


@pytest.mark.parametrize("number", [0, 4, 7])
def test_the_search_for_the_wire_leaves_the_state_machine_given_for_the_flash(fake, number):
    rig.aat2803(fake, f"flash_sm={number}")
    assert number in fake.running_state_machines


def test_state_machines_of_the_radio_and_of_other_code_are_left_alone(fake):
    for number in (4, 5, 7):
        fake.reserve_state_machine(number)
    fake.exec(FOREIGN.format(number=6, words=2))
    model, chip = keypad(fake, 2)
    assert lights_up(model, chip)
    for gpio, number in (3, 7), (4, 6), (5, chip.status()["sm"]):
        with pytest.raises(ValueError, match=f"state machine {number} is in use"):
            keypad(fake, gpio, f"sm={number}")
    chip.deinit()
    assert (fake.running_state_machines, fake.program_words) == ([6], [0, 2])


@pytest.mark.parametrize(("foreign", "free"), [(0, range(4, 8)), (4, range(4))])
def test_a_block_with_no_room_for_the_program_is_passed_over(fake, foreign, free):
    fake.exec(FOREIGN.format(number=foreign, words=30))
    model, chip = keypad(fake, 2)
    assert lights_up(model, chip)
    assert chip.status()["sm"] in free


def test_with_none_left_the_error_says_so_and_deinit_makes_room(fake):
    wires = [keypad(fake, gpio) for gpio in range(8)]
    with pytest.raises(OSError, match=r"AAT3104-2: no state machine left.*deinit\(\)"):
        keypad(fake, 8)
    assert fake.circuit.edges[8] == []
    wires.pop(3)[1].deinit()
    assert all(lights_up(*wire) for wire in [*wires, keypad(fake, 8)])


def test_a_constructor_that_gets_one_state_machine_of_two_takes_nothing(fake):
    model = rig.aat2803(fake)
    fake.exec("chip.main.set_ma(20); chip.wait()")
    del fake.files["boot.py"]  # so that the chip stays lit
    fake.soft_reset()
    for number in range(7):
        fake.reserve_state_machine(number)
    with pytest.raises(OSError, match="AAT2803: no state machine left"):
        rig.make(fake, "chip", "AAT2803", "Pin(4), en_fl=Pin(5)")
    fake.advance(2)
    assert (model.ma("main"), fake.running_state_machines, fake.program_words) == (20, [], [0, 0])
    rig.make(fake, "chip", "AAT2803", "Pin(4)")
    assert model.ma("main") == 0


def test_the_program_stays_until_its_last_user_has_gone(fake):
    (_, first), (model, second) = keypad(fake, 2, "sm=0"), keypad(fake, 3, "sm=1")
    loaded = fake.program_words
    first.deinit()
    assert (fake.running_state_machines, fake.program_words) == ([1], loaded)
    assert lights_up(model, second)
    second.deinit()
    assert (fake.running_state_machines, fake.program_words) == ([], [0, 0])


def test_a_second_deinit_leaves_the_next_owner_alone(fake):
    _, old = keypad(fake, 2, "sm=0")
    old.deinit()
    model, new = keypad(fake, 2, "sm=0")
    new.main.set_ma(5)
    old.deinit()
    fake.advance(2)
    assert model.ma("main") == 5
    assert lights_up(model, new)


def test_calls_queue_and_wait_only_for_a_full_fifo(fake):
    model, chip = keypad(fake, 2)
    for ma in range(1, 6):  # one under way and four in the FIFO
        chip.main.set_ma(ma)
    assert model.changes == []
    chip.main.set_ma(6)
    assert model.ma("main") == 1
    for ma in range(7, 32):
        chip.main.set_ma(ma)
    chip.wait()
    assert [change.ma for change in model.changes] == list(range(1, 32))


def test_queued_changes_of_many_bursts_arrive_whole(fake):
    model = rig.aat2803(fake)
    for main, sub in [(30, 6.2), (0.5, 0.5), (3.1, 15), (0, 0), (4.1, 20)] * 3:
        driver(fake).set_ma(main=main, sub=sub)
    driver(fake).wait()
    assert groups(model) == (4.1, 20)
    assert [change.ma for change in model.changes].count(30) == 3


@pytest.mark.parametrize("mhz", [48, 133, 250])
def test_the_wire_keeps_its_timing_after_the_cpu_clock_changes(fake, mhz):
    model = rig.aat3131(fake)
    fake.exec(f"import machine; machine.freq({mhz}_000_000); chip.set_ma(main=20, sub=30); chip.wait()")
    assert groups(model) == (20, 30)
    assert model.commands[-1].end_ns - model.commands[-1].start_ns <= 40_000
    fake.exec("chip.off(); chip.main.set_ma(0.5); chip.wait()")
    assert groups(model) == (0.5, 0)
