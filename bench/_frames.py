"""Frames, fades, a single wire and a trigger, each beside plain MicroPython. All share one Pico."""

import sys
from statistics import median

import numpy as np
from _pico import MARKER, ROOT, STOPWATCH, Rows, Table, boot, check_rules, installed, time_call

from aatbench import chips
from aatbench.board import read_board
from aatbench.emulated import EmulatedPico
from aatbench.stream import pack

_PAIRS = 16
_PAIR_US = 34 * 8 / 12  # a pair's 34 bytes at 12 MHz
_BURST_US = 32 + 500  # 32 edges at 1 MHz, and the latch
_STREAMED = 8  # frames, which together span a tick of the stream's timer
_BUS = """
from aatled import AAT2400, AAT2400Bus, Panel
spi, csb = SPI(0, 12_000_000, sck=Pin(18), mosi=Pin(19), miso=Pin(16)), Pin(17)
bus = AAT2400Bus(spi, csb, vsync_out=Pin(11))
chips = [AAT2400(bus, 10_200, peak_ma=60)]
"""
_SPIN = """
def spin():
    gc.collect()
    before, turns = gc.mem_alloc(), 0
    marker.on()
    end = time.ticks_add(time.ticks_us(), 160_000)
    while time.ticks_diff(end, time.ticks_us()) > 0:
        turns += 1
    marker.off()
    after = gc.mem_alloc()
    return turns, after - before
"""


def _row(job: str, *us: float | None, allocated: int | None = None) -> tuple[str, ...]:
    """The times are aatled's, plain MicroPython's and the wire's."""
    ours, *others = ("" if each is None else f"{each:,.0f} µs" for each in us)
    return job, ours, "" if allocated is None else f"{allocated} B", *others


def _wire(pico: EmulatedPico, empty: float) -> Rows:
    model = pico.circuit.connect("keypad", chips.AAT3104(2), en_set=2)

    def measure(call: str) -> tuple[float, float]:
        times, _ = time_call(pico, call.format(0.5), call.format(31) + "; time.sleep_ms(2)", 2)
        pico.advance(2)
        assert model.ma("main") == 0.5
        return times[-1] - empty, (model.changes[-1].t_ns - pico.circuit.edges[MARKER][-2][0]) / 1000

    pico.exec("pin = Pin(2, Pin.OUT)")
    plain_return, plain_latch = measure("plain.set_ma(pin, {})")
    pico.exec("from aatled import AAT3104\nlight = AAT3104(pin, 2).main")
    returned, latched = measure("light.set_ma({})")
    yield _row("AAT3104-2 `set_ma`, until it returns", returned, plain_return, None)
    yield _row("AAT3104-2 `set_ma`, from call to latch, 32 edges", latched, plain_latch, _BURST_US)


def _trigger(pico: EmulatedPico) -> Rows:
    """The worst of edges that fall on every part of the state machine's cycle."""
    model = pico.circuit.connect("phone", chips.AAT2803(), en_set=4, en_fl=5)
    pico.exec("from aatled import AAT2803\nflash = AAT2803(Pin(4), en_fl=Pin(5), flash_guard=False).flash")

    def latency_us() -> float:
        pico.drive(15, 0)
        pico.advance(2.00013)
        edge_ns = pico.now_ns
        pico.drive(15, 1)
        pico.advance(2)
        lit, _ = model.changes[-2:]
        assert lit.t_ns > edge_ns
        return (lit.t_ns - edge_ns) / 1000

    pico.exec("flash.set_rest(0)\nsync = Pin(15, Pin.IN)\nflash.fire_on(sync, 1)")
    worst = max(latency_us() for _ in range(8))
    pico.exec("flash.off()\npin = Pin(5, Pin.OUT)\nsync.irq(lambda _: plain.fire(pin, 1), Pin.IRQ_RISING)")
    yield _row("`fire_on`, from the edge to light", worst, latency_us(), None)


def _fades(pico: EmulatedPico, model: chips.AAT2400) -> Rows:
    pico.exec(_SPIN)
    idle, _ = pico.eval("spin()")
    pico.exec("timer = plain.fade_all(spi, csb, 2000)")
    plain, _ = pico.eval("spin()")
    pico.exec("timer.deinit()\nfor light in chips[0]: light.fade(1, 2000)\ntime.sleep_ms(50)")
    turns, allocated = pico.eval("spin()")
    (rise, _), (fall, _) = pico.circuit.edges[MARKER][-2:]
    moved = [
        {change.output for change in model.changes if sent.start_ns <= change.t_ns <= sent.end_ns}
        for sent in model.commands
        if rise < sent.start_ns < fall
    ]
    updates = [outputs for outputs in moved if outputs]  # The periodic rewrite of the chip moves nothing.
    assert len(updates) >= 60 * (fall - rise) / 1e9, f"only {len(updates)} updates"
    for outputs in updates:
        assert len(outputs) == 16, f"an update moved only {sorted(outputs)}"
    pico.exec("chips[0].off()")
    share, plain_share = (f"{100 * (1 - count / idle):.1f} %" for count in (turns, plain))
    yield "16 channels fading, share of the CPU", share, f"{allocated} B", plain_share, ""


def _frames(pico: EmulatedPico, models: list[chips.AAT2400], empty: float) -> Rows:
    def measure(job: str, plain_call: str, pairs: int) -> tuple[str, ...]:
        fill = f"for n in range({16 * pairs}): panel.gray[n] = {{}} + 9 * n"
        (plain,), _ = time_call(pico, plain_call, fill.format(700))
        (us,), allocated = time_call(pico, "panel.show()", fill.format(1300))
        grays, scale = pico.eval("list(panel.gray), panel.scale")
        for zone, wanted in enumerate(grays):  # a time counts only if the chips got the frame
            model = models[zone // 16]
            gray = 4096 * model.ma(f"cs{zone % 16 + 1}") / model.sink_ma(zone % 16)
            assert abs(gray - wanted * scale) <= 1, f"zone {zone} shows {gray}"
        return _row(job, us - empty, plain - empty, pairs * _PAIR_US, allocated=allocated)

    pico.exec(f"chips += [AAT2400(bus, 10_200, peak_ma=60, address=n) for n in range(1, {_PAIRS})]")
    for pairs in (1, 4, _PAIRS):
        pico.exec(f"panel = Panel(chips[:{pairs}], 16, {pairs})\npanel.show()")
        yield measure(f"`show()`, {16 * pairs} changed zones", "plain.show(spi, csb, panel.gray)", pairs)
    (us,), allocated = time_call(pico, "panel.show()", "time.sleep_ms(250)")
    yield _row("`show()`, 256 zones after a pause of 0.25 s", us - empty, None, None, allocated=allocated)
    pico.exec("panel.set_budget_ma(4000)")
    (us,), allocated = time_call(pico, "panel.show()")
    yield _row("`show()`, 256 zones just dimmed by a new budget", us - empty, None, None, allocated=allocated)
    plain_call = "plain.show_within(spi, csb, panel.gray, 60, 4000)"
    yield measure("`show()`, 256 zones scaled by a budget", plain_call, _PAIRS)
    assert pico.eval("panel.scale") < 1


def _await_us(pico: EmulatedPico, end: bytes) -> float:
    """The time until the Pico's output ends with `end`."""
    start_ns, received = pico.now_ns, b""
    while not received.endswith(end):
        pico.advance(0.02)
        received += pico.read()
        if pico.now_ns - start_ns > 200e6:
            sys.exit(f"the Pico sent {received!r}, not {end!r}")
    return (pico.now_ns - start_ns) / 1000


def _stream(pico: EmulatedPico, models: list[chips.AAT2400]) -> Rows:
    def measure(number: int, cut: int = 0) -> float:
        """One frame that is over the budget, after `cut` bytes of another. The chips must then show it."""
        grays = np.random.default_rng(number).integers(1000, 4000, 16 * _PAIRS)
        if cut:
            pico.write(pack(grays[::-1])[:cut])
            pico.advance(1000 / 120)
        pico.write(pack(grays, number))
        us = _await_us(pico, bytes([0xC0 | number]))
        ma = np.array([model.ma(output) for model in models for output in model.outputs])
        if not 3900 < ma.sum() <= 4000 or not np.allclose(ma / ma.sum(), grays / grays.sum(), rtol=0.005):
            sys.exit(f"the chips do not show frame {number}")
        return us

    pico.exec("from aatled.stream import serve")
    pico.start("serve(panel)")
    _await_us(pico, b"\n")
    times = [measure(number) for number in range(_STREAMED)]
    yield _row(f"that frame from USB, median of {_STREAMED}", median(times), None, None)
    yield _row(f"that frame from USB, slowest of {_STREAMED}", max(times), None, None)
    yield _row("that frame from USB, after half of another", measure(_STREAMED, cut=260), None, None)


def _scpi() -> Rows:
    """Each line comes in one USB packet, so its time includes reading all of it. This takes its own Pico."""
    board = read_board(ROOT / "examples" / "board.json")
    pico = boot(board.circuit(), installed(board))
    pico.exec("from aatled import Board\nfrom aatled.scpi import serve\nboard = Board()")
    pico.start("serve(board)")
    pico.write(b"*OPC?\n")
    _await_us(pico, b"1\n")

    def measure(header: str, name: str, ma: int) -> float:
        chip, output = name.split(".")
        model, start_ns = pico.circuit.models[chip], pico.now_ns
        pico.write(f'{header} "{name}",{ma}e-3\n'.encode())
        pico.advance(10)
        assert abs(model.ma(output) - ma) < 0.1, f"{name} has {model.ma(output)} mA"
        return (model.changes[-1].t_ns - start_ns) / 1000

    for part, name in ("AAT3104-2", "keypad.main"), ("AAT2860", "camera.main"):
        first, *later = (measure("SOURce:CURRent", name, ma) for ma in (5, 12, 7, 20, 9, 15))
        yield _row(f"SCPI, from a line's end to the light of an {part}", first, None, None)
        yield _row(f"that line to an {part} again, median of {len(later)}", median(later), None, None)
    check_rules(pico)


def _measure() -> Rows:
    pico = boot(files={"plain.py": (ROOT / "bench" / "plain.py").read_bytes()})
    models = [chips.AAT2400(10_200, address=address) for address in range(_PAIRS)]
    for address, model in enumerate(models):
        pico.circuit.connect(f"pair{address}", model, sclk=18, sdi=19, sdo=16, csb=17, vsync=11)
    pico.exec(STOPWATCH + "import plain, time")
    (empty,), _ = time_call(pico, "0")
    yield from _wire(pico, empty)
    yield from _trigger(pico)
    pico.exec(_BUS)
    yield from _fades(pico, models[0])
    yield from _frames(pico, models, empty)
    yield from _stream(pico, models)
    check_rules(pico)
    yield from _scpi()


FRAMES = Table(
    "docs/performance.md", ("Job", "aatled", "Allocated", "Plain", "Wire"), ("aatled", "Allocated"), _measure
)
