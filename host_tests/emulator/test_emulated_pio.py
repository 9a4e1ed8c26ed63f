import pytest

pytestmark = pytest.mark.emulated

FDEBUG, SM0_CLKDIV, SM0_ADDR = 0x50200008, 0x502000C8, 0x502000D4
TXSTALL0 = 1 << 24


@pytest.fixture
def wire(pico, probe):
    """GP2, on which `sm` makes a pulse of 10 × (n + 1) + 1 µs for each word n."""
    pico.exec("""
@rp2.asm_pio(set_init=rp2.PIO.OUT_LOW)
def pulse():
    pull()
    mov(x, osr)
    set(pins, 1)
    label("hold")
    jmp(x_dec, "hold")[9]
    set(pins, 0)
sm = rp2.StateMachine(0, pulse, freq=1_000_000, set_base=Pin(2))
sm.active(1)
""")
    return probe(en=2)


def test_edges_are_exact_whatever_the_processor_does(pico, wire):
    for meanwhile in ("pass", "time.sleep_ms(6)", "for _ in range(1200): pass"):
        wire.seen.clear()
        pico.exec(f"sm.put(499); sm.put(0)\n{meanwhile}")
        pico.advance(6)
        assert wire.gaps("pin") == [5_001_000, 3_000, 11_000], meanwhile


def test_a_new_divider_takes_effect_at_once(pico, wire):
    pico.exec(f"mem32[{SM0_CLKDIV}] = 62 << 16 | 128 << 8; sm.put(99)")
    pico.advance(1)
    assert wire.gaps("pin") == [500_500]


def test_txstall_is_sticky_and_returns_while_the_stall_lasts(pico, wire):
    pico.exec(f"def stalled(): return bool(mem32[{FDEBUG}] & {TXSTALL0})")
    clear = f"mem32[{FDEBUG}] = {TXSTALL0}"
    assert pico.exec(f"{clear}; print(stalled()); sm.put(2000); print(stalled())") == "True\nTrue\n"
    assert pico.exec(f"{clear}; print(stalled())") == "False\n"
    busy_at = pico.eval(f"mem32[{SM0_ADDR}]")
    pico.advance(20)
    assert pico.eval(f"(stalled(), mem32[{SM0_ADDR}])") == (True, busy_at - 3)
    assert pico.exec(f"sm.active(0); {clear}; print(stalled())") == "False\n"


def test_a_stopped_machine_takes_no_word_and_init_empties_its_fifo(pico, wire):
    assert pico.exec("sm.active(0); sm.put(1); print(sm.tx_fifo())") == "1\n"
    pico.exec("sm.init(pulse, freq=1_000_000, set_base=Pin(2)); sm.active(1)")
    assert pico.eval("sm.tx_fifo()") == 0
    assert wire.seen["pin"] == []


def test_forced_instructions_act_on_a_stalled_machine(pico, wire):
    pico.exec(f"sm.exec(0xE020); sm.exec(mem32[{SM0_ADDR}] + 2)")  # set x, 0; jmp to the rising edge
    assert wire.values("pin") == [1, 0]
    pico.exec("sm.active(0); sm.exec(0xE001)")  # set pins, 1
    assert wire.values("pin") == [1, 0, 1]


def test_joined_fifos_hold_eight_words(pico):
    pico.exec("""
@rp2.asm_pio(fifo_join=rp2.PIO.JOIN_TX)
def idle():
    nop()
sm = rp2.StateMachine(0, idle)
sm.put(bytes(8))
""")
    assert pico.eval("sm.tx_fifo()") == 8


def test_a_machine_in_the_other_block_can_follow_the_pin(pico, probe, wire):
    copy = probe(en=3)
    pico.exec("""
@rp2.asm_pio(set_init=rp2.PIO.OUT_LOW)
def follow():
    wait(1, gpio, 2)
    set(pins, 1)
    wait(0, gpio, 2)
    set(pins, 0)
rp2.StateMachine(4, follow, set_base=Pin(3)).active(1)
sm.put(4)
""")
    pico.advance(1)
    assert copy.gaps("pin") == [51_000]
    assert copy.seen["pin"][0][0] - wire.seen["pin"][0][0] == 8


def test_a_soft_reset_in_mid_pulse_leaves_the_pin_high(pico, wire):
    pico.exec("sm.put(2000)")
    pico.soft_reset()
    pico.advance(30)
    assert wire.values("pin") == [1]
