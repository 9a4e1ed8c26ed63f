"""The emulated Pico 2 with plain MicroPython: each correction to rp2350js, and the blocks at its pins.

Addresses are from the pico-sdk's headers for the RP2350, and encodings from the Armv8-M architecture.
"""

import struct

import pytest
import test_emulated_buses as buses
import test_emulated_pins as pins
import test_emulated_pio as pio
import test_emulated_repl as repl
import test_emulated_sleep as sleep

from aatbench.emulated import EmulatedPico

pytestmark = [pytest.mark.emulated, pytest.mark.slow]

PAD2, GPIO1_CTRL, SCRATCH2 = 0x4003800C, 0x40028014, 0x400D8014
PIO1 = 0x50300000
IMPORTS = "import array, machine, micropython, rp2, time\nfrom machine import *"

# These scenarios of the RP2040 hold as they are. The PIO's registers have the same addresses.
wire, target = pio.wire, buses.target
test_edges_interrupt = pins.test_edges_from_a_chip_interrupt_a_sleeping_pico
test_slow_pwm = pins.test_slow_pwm_arrives_edge_by_edge
test_fast_pwm = pins.test_fast_pwm_arrives_as_a_clock
test_pio_edges_are_exact = pio.test_edges_are_exact_whatever_the_processor_does
test_txstall = pio.test_txstall_is_sticky_and_returns_while_the_stall_lasts
test_a_stopped_machine = pio.test_a_stopped_machine_takes_no_word_and_init_empties_its_fifo
test_forced_instructions = pio.test_forced_instructions_act_on_a_stalled_machine
test_a_soft_reset_in_mid_pulse = pio.test_a_soft_reset_in_mid_pulse_leaves_the_pin_high
test_i2c_nacks = buses.test_an_address_nack_is_eio_and_a_data_nack_is_a_short_count
test_spi_by_dma = buses.test_spi_by_dma_runs_at_the_speed_of_the_wire
test_usb_passes_every_byte = repl.test_every_byte_value_reaches_stdin
test_a_sleep_breaks_a_rule = sleep.test_a_sleep_breaks_a_rule_in_a_pulse_but_not_after_it
test_pio_misses_an_edge_in_a_sleep = sleep.test_pio_misses_an_edge_that_comes_during_a_sleep
test_a_pending_interrupt_ends_a_sleep = sleep.test_an_interrupt_that_is_already_pending_ends_a_sleep_at_once


@pytest.fixture
def pico(pico2_image):
    with EmulatedPico(image=pico2_image, firmware=False, pico="pico2") as pico:
        pico.exec(IMPORTS)
        yield pico


def assemble(pico, *halfwords):
    """Defines `code(r0, r1, r2, r3)`, whose first instruction is at a multiple of 4."""
    pico.exec(
        f"@micropython.asm_thumb\ndef code(r0, r1, r2, r3):\n align(4)\n data(2, {str([*halfwords])[1:-1]})"
    )


def test_integer_instructions(pico):
    nop, r1_is_pc, r0_is_r1_less_r0, compare_r0_r2 = 0xBF00, 0x4679, 0x1A08, 0x4290
    r0_is_nzcv = 0xF3EF, 0x8000, 0x0F00
    for name, halfwords, arguments, expected in [
        ("ADR.W", (nop, 0xF20F, 0, r1_is_pc, r0_is_r1_less_r0), (0, 0, 0, 0), 6),
        ("ADD r0, PC", (0x4478, r1_is_pc, r0_is_r1_less_r0), (0, 0, 0, 0), 2),
        ("UMLAL", (0xFBE2, 0x0103), (5, 0, -1, -1), 6),
        ("SMLAL", (0xFBC2, 0x0103), (5, 0, -3, 4), -7),
        ("SBCS.W", (compare_r0_r2, 0xEB71, 0x0103, *r0_is_nzcv), (0, 0, -1, -1), 0b0100),
        ("SBCS.W #-1", (compare_r0_r2, 0xF171, 0x31FF, *r0_is_nzcv), (0, 0, -1, 0), 0b0100),
    ]:
        assemble(pico, *halfwords)
        assert pico.eval(f"code{arguments}") == expected, name


def test_floating_point_instructions(pico):
    load_s0, store_s0 = (0xED90, 0x0A00), (0xED80, 0x0A00)
    pico.exec("def apply(x): cell = array.array('f', [x]); code(cell, 0, 0, 0); return cell[0]")
    for name, halfwords, expected in [
        ("VRINTR", (0xEEB6, 0x0A40), [-2, 2, 4]),
        ("VRINTZ", (0xEEB6, 0x0AC0), [-2, 2, 3]),
        ("VRINTA", (0xFEB8, 0x0A40), [-3, 3, 4]),
        ("VRINTN", (0xFEB9, 0x0A40), [-2, 2, 4]),
        ("VRINTP", (0xFEBA, 0x0A40), [-2, 3, 4]),
        ("VRINTM", (0xFEBB, 0x0A40), [-3, 2, 3]),
    ]:
        assemble(pico, *load_s0, *halfwords, *store_s0)
        assert pico.eval("[apply(x) for x in (-2.5, 2.5, 3.5)]") == expected, name

    assemble(pico, 0xED90, 0x0B00, 0xED80, 0x0B02)  # VLDR d0, [r0]; VSTR d0, [r0, #8]
    pico.exec("words = array.array('i', [1, 2, 0, 0]); code(words, 0, 0, 0)")
    assert pico.eval("list(words)") == [1, 2, 1, 2]

    assemble(pico, 0xFE80, 0x0A00)  # VMAXNM
    with pytest.raises(RuntimeError, match="emulated RP2350: Unimplemented"):
        pico.exec("code(0, 0, 0, 0)")


def test_the_double_precision_coprocessor(pico):
    pico.exec("import struct")
    assert pico.eval("struct.pack('<d', -1.5)") == struct.pack("<d", -1.5)
    assert pico.eval(f"struct.unpack('<d', {struct.pack('<d', 0.25)})") == (0.25,)
    for hz, period_us in (1000, 1000), (0.5, 2_000_000), (2**-13, 8_192_000_000):
        assert f"period={period_us})" in pico.exec(f"print(Timer(freq={hz}, callback=id))")


def test_the_gpio_coprocessor(pico, probe):
    chip = probe(en=2)
    pico.exec("Pin(2, Pin.OUT, value=0)")
    for name, halfwords, arguments, level in [
        ("lo_out_set", (0xEE40, 0x0010), (4, 0), 1),
        ("lo_out_xor", (0xEE20, 0x0010), (4, 0), 0),
        ("bit_out_set", (0xEEC0, 0x0010), (2, 0), 1),
        ("bit_out_put", (0xEC41, 0x0040), (2, 0), 0),
        ("hilo_out_put", (0xEC41, 0x0000), (4, 0), 1),
        ("index_out_clr", (0xEC41, 0x00B0), (4, 0), 0),
    ]:
        assemble(pico, *halfwords)
        pico.exec(f"code(*{arguments}, 0, 0)")
        assert pico.level(2) == level, name
    assert chip.values("pin") == [1, 0] * 3


def test_an_interrupt_that_stays_high_is_taken_again(pico):
    """GP2's edge comes after the handler has passed it, and while GP16 still holds the line."""
    pico.exec("""
seen = bytearray(1)
early, first, last = (Pin(n, Pin.OUT, value=0) for n in (2, 8, 16))
def note(_): seen[0] = 1
early.irq(note, hard=True); first.irq(lambda _: early(1), hard=True); last.irq(id, hard=True)
was = disable_irq(); first(1); last(1); enable_irq(was)
""")
    assert pico.eval("seen[0]") == 1


def test_an_input_that_has_been_high_stays_high_until_it_is_driven_low_or_disabled(pico):
    """Erratum E9."""
    levels = [pico.eval("Pin(2, Pin.IN, Pin.PULL_DOWN).value()")]
    for level in 1, 0, 1:
        pico.drive(2, level)
        pico.drive(2, None)
        levels.append(pico.eval("Pin(2).value()"))
    pico.exec(f"mem32[{PAD2}] &= ~0x40; mem32[{PAD2}] |= 0x40")
    assert [*levels, pico.eval("Pin(2).value()")] == [0, 1, 0, 1, 0]


def test_a_pad_is_isolated_until_it_is_given_a_function(pico, probe):
    chip = probe(en=2)
    pico.drive(3, 1)
    pico.exec(f"mem32[{PAD2 + 4}] |= 0x40; mem32[{GPIO1_CTRL}] = 3 << 14 | 3 << 12 | 5")  # Forced high.
    assert (pico.eval(f"mem32[{PAD2}], Pin(3).value()"), chip.values("pin")) == ((0x116, 0), [])
    pico.exec(f"mem32[{PAD2}] &= ~0x100; mem32[{PAD2}] |= 0x100; mem32[{GPIO1_CTRL}] = 31")
    assert (pico.eval("Pin(3, Pin.IN).value()"), chip.values("pin")) == (1, [1])


def test_a_state_machine_is_fed_by_dma_and_follows_the_clock(pico, probe):
    chip = probe(en=5)
    pico.exec(sleep.PULSER.replace("StateMachine(0", "StateMachine(4"))
    stalled_at = pico.eval(f"mem32[{PIO1 + 0xD4}]")
    assert pico.eval(f"mem32[{PIO1 + 0xD8}]") == 0x80A0  # SM0_INSTR shows the `pull`.
    pico.exec(f"sm.active(0); sm.exec({stalled_at + 1})")
    assert pico.eval(f"mem32[{PIO1 + 0xD8}]") == 0xA027  # mov x, osr
    pico.exec(f"""
sm.exec({stalled_at}); sm.active(1)
dma, word = rp2.DMA(), array.array('I', [1])
ctrl = dma.pack_ctrl(inc_read=False, inc_write=False, treq_sel=8)
dma.config(read=word, write=sm, count=9, ctrl=ctrl, trigger=True)
""")
    pico.advance(1)
    assert chip.gaps("pin")[::2] == [65_000] * 9
    pico.exec("freq(75_000_000); sm.put(1)")
    pico.advance(1)
    assert chip.gaps("pin")[-1] == 130_000


def test_a_restart_ends_a_stall_and_a_forced_instruction_has_no_delay(pico, wire):
    pico.exec("mem32[0x50202000] = 1 << 4; sm.put(0)")  # CTRL.SM_RESTART, with no jump after it
    pico.advance(1)
    assert wire.gaps("pin") == [11_000]
    pico.exec("sm.active(0); sm.exec(0xBF42); sm.put(0)")  # nop [31]
    pico.exec("pin = Pin(3, Pin.OUT, value=0); start = sm.active; pin(1); start(1)")
    pico.advance(1)
    assert pico.circuit.edges[2][-2][0] - pico.circuit.edges[3][-1][0] < 31_000


def test_a_pins_interrupt_ends_a_sleep_and_is_handled_once_the_clocks_are_back(pico):
    pico.exec("seen = [0]; Pin(15, Pin.IN, Pin.PULL_DOWN)\ndef note(_): seen[0] = freq()")
    pico.start("Pin(15).irq(note, Pin.IRQ_RISING, hard=True); lightsleep(9000)")
    pico.advance(1000)
    pico.drive(15, 1)
    pico.finish(limit_ms=5)
    assert pico.eval("seen") == [150_000_000]


def test_a_new_spi_object_resets_the_block(pico):
    pico.exec("SPI(0); mem32[0x40080008] = 1; time.sleep_ms(1)")  # SSPDR
    received = "mem32[0x4008000C] >> 2 & 1"  # SSPSR.RNE
    assert pico.eval(f"{received}, SPI(0, 1_000_000) and {received}") == (1, 0)


def test_the_adc_and_a_uart(pico):
    pico.adc(27, 1.65)
    pico.circuit.uarts[1].write(b"in")
    pico.exec("uart = UART(1, 115200); uart.write(b'out'); time.sleep_ms(2)")
    assert pico.eval("ADC(27).read_u16() >> 4, uart.read()") == (2048, b"in")
    assert pico.circuit.uarts[1].read() == b"out"


def test_the_watchdog_resets_all_but_the_flash_and_its_scratch_registers(pico, probe):
    chip, wave = probe(en=2), probe(gsclk=4)
    pico.files["given"] = "by the host"
    pico.exec(f"""
with open('written', 'w') as file: file.write(open('given').read() * 500)
mem32[{SCRATCH2}] = 1234; PWM(Pin(4), freq=500_000, duty_u16=9999)
WDT(timeout=20); Pin(2, Pin.OUT, value=1); time.sleep(1)
""")
    assert chip.gaps("pin") == [pytest.approx(20e6, rel=0.02)]
    assert wave.seen["clock"][-1] == 0
    after = f"len(open('written').read()), mem32[{SCRATCH2}], mem32[{PAD2}], reset_cause() == WDT_RESET"
    pico.exec(IMPORTS)
    assert pico.eval(after) == (5500, 1234, 0x116, True)
    assert pico.files["written"] == "by the host" * 500
    pico.power_cycle()
    pico.exec(IMPORTS)
    assert pico.eval(after) == (5500, 0, 0x116, False)


def test_with_no_time_a_sleep_stops_the_crystal(pico):
    pico.exec("Pin(15, Pin.IN, Pin.PULL_DOWN); mem32[0x400282DC] = 2 << 28")  # DORMANT_WAKE_INTE1
    pico.start("t = time.ticks_ms(); lightsleep(); print(time.ticks_ms() - t)")
    pico.advance(10_000)
    pico.drive(15, 1)
    assert int(pico.finish()) <= 2


def test_a_thread_is_refused(pico):
    with pytest.raises(NotImplementedError, match="no second core"):
        pico.exec("import _thread; _thread.start_new_thread(print, ())")
    assert pico.eval("6 * 7") == 42
