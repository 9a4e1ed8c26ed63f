"""The fake Pico's PIO: the assembler, program memory, timing, and the traps of the real one."""

from itertools import pairwise

import adafruit_pioasm
import pytest

from aatbench.chips.model import Model
from aatbench.fake import FakePico

US, MS = 1_000, 1_000_000
PIO0 = 0x5020_0000

SETUP = """
import machine, rp2, time
from machine import Pin, mem32

@rp2.asm_pio(sideset_init=rp2.PIO.OUT_LOW)
def pulse():  # high for the given number of cycles, plus one
    pull().side(0)
    mov(x, osr).side(0)
    label("count")
    jmp(x_dec, "count").side(1)
    push(noblock).side(0)

def filler(n):
    @rp2.asm_pio()
    def program():
        for _ in range(n):
            word(0xA042)
    return program

sm = rp2.StateMachine(0, pulse, freq=1_000_000, sideset_base=Pin(2))
sm.active(1)
"""


@pytest.fixture
def pico():
    pico = FakePico()
    pico.exec(SETUP)
    return pico


def widths(pico, gpio=2):
    """The time between each edge and the next, in µs."""
    return [(b - a) / US for (a, _), (b, _) in pairwise(pico.circuit.edges[gpio])]


def level(pico, gpio=2):
    return pico.circuit.edges[gpio][-1][1]


def test_mnemonics_assemble_as_pioasm_does(pico):
    pico.exec("""
_DELAY = const(3)
@rp2.asm_pio(sideset_init=rp2.PIO.OUT_LOW)
def program():
    label("top")
    wait(1, pin, 2).side(1)[_DELAY]
    wait(0, irq, rel(1))
    wait(1, gpio, 9)
    in_(pins, 32).side(0)
    out(exec, 16)
    push(iffull, noblock)
    pull(ifempty)
    mov(exec, invert(y))
    irq(block, 3)
    set(pindirs, 5).delay(7)
    jmp(not_osre, "end")
    jmp("top")
    label("end")
    nop()
""")
    expected = adafruit_pioasm.assemble("""
        .side_set 1 opt
    top:
        wait 1 pin 2 side 1 [3]
        wait 0 irq 1 rel
        wait 1 gpio 9
        in pins, 32 side 0
        out exec, 16
        push iffull noblock
        pull ifempty block
        mov exec, ~y
        irq wait 3
        set pindirs, 5 [7]
        jmp !osre end
        jmp top
    end:
        nop
    """)
    assert pico.eval("program.words") == list(expected)


def test_side_set_bits_in_a_word_count_as_optional_unless_side_is_called(pico):
    pico.exec("""
def start(number, gpio, with_side):
    @rp2.asm_pio(sideset_init=rp2.PIO.OUT_LOW)
    def program():
        line = word(0xB042)  # nop side 1, for a mandatory side-set
        if with_side:
            line.side(0)
    rp2.StateMachine(number, program, freq=2000, sideset_base=Pin(gpio)).active(1)
start(1, 3, True)
start(2, 4, False)
""")
    pico.advance(1)
    assert (level(pico, 3), pico.circuit.edges[4]) == (1, [])


def test_a_body_cannot_see_globals_and_its_error_wipes_them(pico):
    with pytest.raises(NameError, match="WORD"):
        pico.exec("WORD = 0\n@rp2.asm_pio()\ndef program(): word(WORD)")
    with pytest.raises(NameError, match="sm"):
        pico.exec("sm")


def test_wrap_and_delays_set_the_waveform(pico):
    pico.exec("""
@rp2.asm_pio(set_init=rp2.PIO.OUT_LOW)
def program():
    set(pins, 1)[9]
    wrap_target()
    set(pins, 0)[2]
    set(pins, 1)[4]
    wrap()
    set(pins, 0)[31]
rp2.StateMachine(5, program, freq=500_000, set_base=Pin(3)).active(1)
""")
    pico.advance(1)
    assert widths(pico, 3)[:5] == [20, 6, 10, 6, 10]


def test_put_blocks_only_on_a_full_fifo_and_timers_run_meanwhile(pico):
    pico.exec("log = []\nt = machine.Timer(period=3, callback=log.append)\nfor _ in range(5): sm.put(9999)")
    assert pico.now_ns < MS
    pico.exec("sm.put(9999)")
    assert pico.now_ns // MS == 10
    assert pico.eval("len(log)") == 3
    pico.advance(60)
    assert widths(pico) == [10_000, 3] * 5 + [10_000]


def test_a_long_countdown_is_exact_and_get_waits_for_it(pico):
    pico.exec("sm.put(20_000_000 - 1)\nsm.get()")
    assert widths(pico) == [20_000_000]


def test_a_stopped_countdown_resumes_where_it_was(pico):
    pico.exec("sm.put(9999)\ntime.sleep_ms(4)\nsm.active(0)\ntime.sleep_ms(50)\nsm.active(1)")
    pico.advance(10)
    assert widths(pico) == [pytest.approx(60_000, abs=20)]


def test_a_call_that_would_hang_raises(pico):
    with pytest.raises(RuntimeError, match="RX FIFO is still empty"):
        pico.exec("sm.get()")
    with pytest.raises(RuntimeError, match="TX FIFO is still full"):
        pico.exec("t = machine.Timer(period=500, callback=id)\nsm.active(0)\nsm.put(bytes(5))")


def test_the_system_clock_changes_under_a_running_machine(pico):
    pico.exec("sm.put(9999)\ntime.sleep_ms(4)\nmachine.freq(250_000_000)")
    pico.advance(10)
    assert widths(pico) == [pytest.approx(7000, abs=20)]
    assert pico.eval(f"mem32[{PIO0 + 0xC8}]") == 125 << 16
    with pytest.raises(ValueError, match="cannot change frequency"):
        pico.exec("machine.freq(125_001_000)")


def test_init_clears_the_fifo_and_restart_does_not(pico):
    pico.exec("sm.active(0)\nsm.put(b'ab')\nsm.restart()")
    assert pico.eval("sm.tx_fifo()") == 2
    pico.exec("sm.init(pulse)")
    assert pico.eval("sm.tx_fifo()") == 0


@pytest.mark.parametrize("call", ["sm.restart()", "sm.exec(0xA042)", "Pin(2).init(Pin.OUT, value=0)"])
def test_what_cuts_a_pulse_short(pico, call):
    pico.exec(f"sm.put(9999)\ntime.sleep_ms(1)\n{call}")
    assert widths(pico) == [pytest.approx(1000, abs=20)]


def test_a_pin_follows_pio_only_while_pio_is_its_function(pico):
    pico.exec("Pin(2, Pin.OUT, value=0)\nsm.put(9999)\ntime.sleep_ms(4)\nPin(2, Pin.ALT, alt=Pin.ALT_PIO0)")
    pico.advance(10)
    assert widths(pico) == [pytest.approx(6000, abs=20)]


def test_exec_on_a_stalled_machine_leaves_it_waiting_for_its_word(pico):
    pico.exec("sm.exec('set(y, 7)')\nsm.exec('in_(y, 32)')\nsm.put(4)")
    assert (pico.eval("sm.get()"), widths(pico)) == (7, [5])


def test_a_soft_reset_stops_the_machine_and_leaves_the_pulse_high(pico):
    pico.exec("sm.put(999)")
    assert (pico.running_state_machines, pico.program_words) == ([0], [4, 0])
    pico.advance(0.1)
    pico.soft_reset()
    pico.advance(100)
    assert (pico.running_state_machines, pico.program_words, level(pico)) == ([], [0, 0], 1)


def test_a_block_has_32_words_and_machines_share_a_program(pico):
    pico.exec("rp2.StateMachine(1, pulse)\nbig = filler(28)\nrp2.PIO(0).add_program(big)")
    with pytest.raises(OSError, match="ENOMEM"):
        pico.exec("rp2.StateMachine(2, filler(1))")
    pico.exec("rp2.PIO(1).state_machine(0, pulse)\nrp2.PIO(0).remove_program(big)")
    assert pico.program_words == [4, 4]


def test_remove_program_without_an_argument_frees_code_that_is_running(pico):
    pico.exec("rp2.PIO(0).remove_program()\nrp2.PIO(0).add_program(filler(4))\nsm.put(9)")
    pico.advance(1)
    assert (pico.program_words, pico.circuit.edges[2]) == ([4, 0], [])


def test_only_the_radio_keeps_a_machine_from_a_second_owner(pico):
    assert pico.eval("rp2.StateMachine(0) is sm")
    pico.reserve_state_machine(4)
    with pytest.raises(ValueError, match="claimed by external resource"):
        pico.exec("rp2.StateMachine(4)")


def test_registers_feed_the_fifo_and_show_when_it_has_run_dry(pico):
    pico.exec(f"""
@micropython.viper
def send(cycles: int):
    pio = ptr32({PIO0})
    pio[4] = cycles
    pio[2] = 1 << 24
    while not pio[2] & 1 << 24:
        pass
send(99)
""")
    assert widths(pico) == [100]
    assert pico.eval(f"mem32[{PIO0 + 0xD4}]") == 28
    assert pico.eval(f"mem32[{PIO0 + 0x04}]") == 0x0F00_0E00


def test_a_machine_can_time_the_pulses_of_another(pico):
    pico.exec("""
@rp2.asm_pio(fifo_join=rp2.PIO.JOIN_RX)
def meter():
    mov(x, invert(null))
    wait(1, pin, 0)
    label("high")
    jmp(x_dec, "next")
    label("next")
    jmp(pin, "high")
    mov(isr, invert(x))
    push()
probe = rp2.StateMachine(4, meter, freq=2_000_000, in_base=Pin(2), jmp_pin=Pin(2))
probe.active(1)
sm.put(bytes([9, 19, 29, 39, 49, 59]))
time.sleep_ms(1)
""")
    counts = pico.eval("[probe.get() for _ in range(probe.rx_fifo())]")
    assert counts == pytest.approx([10, 20, 30, 40, 50, 60], abs=1)


def test_a_machine_sees_a_chips_edge_when_it_happens(pico):
    class RisesAt1ms(Model):
        def drives(self, t_ns, signal):
            return int(t_ns >= MS)

    pico.circuit.connect("chip", RisesAt1ms(), out=7)
    pico.exec("""
@rp2.asm_pio(set_init=rp2.PIO.OUT_LOW)
def follow():
    jmp(pin, "high")
    wrap()
    label("high")
    set(pins, 1)
rp2.StateMachine(1, follow, freq=1_000_000, jmp_pin=Pin(7), set_base=Pin(3)).active(1)
""")
    pico.advance(2)
    assert pico.circuit.edges[3] == [(pytest.approx(MS, abs=2 * US), 1)]
