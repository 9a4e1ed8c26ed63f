"""Times and heap of the firmware on the emulated Pico, each beside plain MicroPython and its limit.

Every time is emulated time at 125 MHz. The exit status is 1 if a target is missed.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from _image import image

from aatbench import chips
from aatbench.board import read_board
from aatbench.emulated import EmulatedPico
from aatbench.fake import FakePico
from aatbench.firmware import root_files

_PLAIN = {"plain.py": (Path(__file__).parent / "plain.py").read_bytes()}
_SPI_US_PER_BYTE = 8 / 12
_BURST_BYTES = 34
_LATCH_US = 500
_PREAMBLE = """
import gc, time
from machine import I2C, SPI, Pin
def heap():
    gc.collect()
    return gc.mem_alloc()
marker = Pin(28, Pin.OUT, value=0)
"""
_BUS = """
from aatled import AAT2400, AAT2400Bus
spi = SPI(0, 12_000_000, sck=Pin(18), mosi=Pin(19), miso=Pin(16))
bus = AAT2400Bus(spi, Pin(17), vsync_out=Pin(20))
chips = [AAT2400(bus, 10_200, peak_ma=60, address=n) for n in range({count})]
"""
# The marker pin is high around the call. `timed` with an empty call gives the cost of the marker itself.
_TIMED = """
def timed():
    up, down = marker.on, marker.off
    before = gc.mem_alloc()
    up()
    {call}
    down()
    return gc.mem_alloc() - before
"""


@dataclass(frozen=True)
class _Row:
    job: str
    unit: str
    measured: float
    target: float
    limit: float | None = None
    plain: float | None = None
    allocated: int | None = None
    """Bytes, where the target is to allocate none."""

    @property
    def met(self) -> bool:
        return self.measured <= self.target and not self.allocated

    def __str__(self) -> str:
        def cell(value: float | None) -> str:
            return "" if value is None else f"{value:,.{0 if self.unit in ('µs', 'ms') else 1}f} {self.unit}"

        allocated = "" if self.allocated is None else f"{self.allocated} B"
        figures = (cell(self.plain), cell(self.limit), cell(self.target), cell(self.measured), allocated)
        return _line(self.job, *figures, "yes" if self.met else "NO")


def _line(job: str, *cells: str) -> str:
    return f"| {job:<42} | " + " | ".join(f"{cell:>9}" for cell in cells) + " |"


def _boot(pairs: int = 0) -> EmulatedPico:
    pico = EmulatedPico(files=_PLAIN, image=image())
    for address in range(pairs):
        model = chips.AAT2400(10_200, address=address)
        pico.circuit.connect(f"pair{address}", model, sclk=18, sdi=19, sdo=16, csb=17, vsync=20)
    pico.exec(_PREAMBLE)
    return pico


def _time(pico: EmulatedPico, call: str, before: list[str]) -> tuple[float, int]:
    """The median µs of `call` after each of `before`, and the most bytes that it allocated."""

    def run(call: str, before: str) -> tuple[float, int]:
        pico.exec(_TIMED.format(call=call) + "gc.collect()\n" + before)
        allocated = pico.eval("timed()")
        (rise, _), (fall, _) = pico.circuit.edges[28][-2:]
        return (fall - rise) / 1000, allocated

    overhead, _ = run("pass", "")
    runs = [run(call, step) for step in before]
    pico.advance(2)
    if pico.circuit.violations:
        sys.exit(f"a datasheet rule was broken: {pico.circuit.violations[0]}")
    return median(us for us, _ in runs) - overhead, max(allocated for _, allocated in runs)


def _check_frame(pico: EmulatedPico, pairs: int) -> None:
    """A time counts only if the chips got the frame."""
    grays, scale = pico.eval("list(panel.gray), panel.scale")
    for zone in range(16 * pairs):
        model = pico.circuit.models[f"pair{zone // 16}"]
        assert isinstance(model, chips.AAT2400)
        gray = 4096 * model.ma(f"cs{zone % 16 + 1}") / model.sink_ma(zone % 16)
        assert abs(gray - grays[zone] * scale) <= 1, f"zone {zone} shows {gray}"


def _frames(pico: EmulatedPico, pairs: int) -> Iterator[_Row]:
    zones = 16 * pairs
    limit = pairs * _BURST_BYTES * _SPI_US_PER_BYTE
    pico.exec(f"import plain\npanel = Panel(chips[:{pairs}], 16, {pairs})\npanel.show()")
    fills = [f"for n in range({zones}): panel.gray[n] = {base} + 9 * n" for base in (100, 700, 1300)]
    plain, _ = _time(pico, "plain.show(spi, csb, panel.gray)", ["csb = Pin(17)\n" + fills[1]])
    _check_frame(pico, pairs)
    us, allocated = _time(pico, "panel.show()", fills)
    _check_frame(pico, pairs)
    # The targets are for a full panel. A smaller one has the same cost of getting in.
    target = limit + 0.5 * 16 * _BURST_BYTES * _SPI_US_PER_BYTE
    yield _Row(f"show(), {zones} changed zones", "µs", us, target, limit, plain, allocated)
    if pairs == 16:
        pico.exec("panel.set_budget_ma(1000)")
        plain, _ = _time(pico, "plain.show_within(spi, csb, panel.gray, 60, 1000)", [""])
        us, allocated = _time(pico, "panel.show()", fills)
        assert pico.eval("panel.scale") < 1
        _check_frame(pico, pairs)
        yield _Row("the same, scaled by a budget", "µs", us, 2.5 * limit, limit, plain, allocated)


def _panel_rows() -> Iterator[_Row]:
    pico = _boot(16)
    pico.exec(_BUS.format(count=16) + "from aatled import Panel")
    for pairs in (1, 4, 16):
        yield from _frames(pico, pairs)


def _board_rows() -> Iterator[_Row]:
    """As main.py leaves it, and after a status and an effect on each kind of chip, which make objects."""
    board = read_board(Path(__file__).parents[1] / "examples" / "board.json")
    files = FakePico(files={"boot.py": root_files()["boot.py"], "board.json": board.data}).files
    pico = EmulatedPico(board.circuit(), files=files, image=image())
    use = "board.status(); lcd.main.fade(1, 1); strip[0].fade(1, 1)"
    start_ns = pico.now_ns
    pico.exec(root_files()["main.py"].decode() + use, limit_ms=5000)
    yield _Row("examples/board.json, start-up", "ms", (pico.now_ns - start_ns) / 1e6, 1200)
    pico.exec("import gc; gc.collect()")
    yield _Row("the same, heap", "KB", pico.eval("gc.mem_alloc()") / 1024, 118)


def _wire_rows() -> Iterator[_Row]:
    pico = _boot()
    model = pico.circuit.connect("keypad", chips.AAT3104(2), en_set=2)

    def measure(call: str, before: str) -> tuple[float, float]:
        us, _ = _time(pico, call, [f"{before}\ntime.sleep_ms(2)"] * 3)
        assert model.ma("main") == 0.5
        return us, (model.changes[-1].t_ns - pico.circuit.edges[28][-2][0]) / 1000

    pico.exec("import plain\npin = Pin(2, Pin.OUT)")
    plain_return, plain_latch = measure("plain.set_ma(pin, 0.5)", "plain.set_ma(pin, 31)")
    pico.exec("from aatled import AAT3104\nlight = AAT3104(pin, 2).main")
    returned, latched = measure("light.set_ma(0.5)", "light.set_ma(31)")
    limit = 32 + _LATCH_US
    yield _Row("AAT3104-2 set_ma, until it returns", "µs", returned, 504, None, plain_return)
    yield _Row("the same, from call to latch, 32 edges", "µs", latched, 2 * limit, limit, plain_latch)


def _trigger_rows() -> Iterator[_Row]:
    """The worst of edges that fall on every part of the state machine's cycle."""
    pico = _boot()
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
    pico.exec("flash.off()\nimport plain\npin = Pin(5, Pin.OUT)")
    pico.exec("sync.irq(lambda _: plain.fire(pin, 1), Pin.IRQ_RISING)")
    yield _Row("fire_on(), from the edge to light", "µs", worst, 20, None, latency_us())


def _fade_rows() -> Iterator[_Row]:
    pico = _boot(1)
    pico.exec(
        _BUS.format(count=1) + "import plain\n"
        "def spin():\n"
        "    before, turns = heap(), 0\n"
        "    marker.on()\n"
        "    end = time.ticks_add(time.ticks_us(), 160_000)\n"
        "    while time.ticks_diff(end, time.ticks_us()) > 0:\n"
        "        turns += 1\n"
        "    marker.off()\n"
        "    after = gc.mem_alloc()\n"
        "    return turns, after - before"
    )
    idle, _ = pico.eval("spin()")
    pico.exec("timer = plain.fade_all(spi, Pin(17), 2000)")
    plain, _ = pico.eval("spin()")
    pico.exec("timer.deinit()\nfor light in chips[0]: light.fade(1, 2000)\ntime.sleep_ms(50)")
    model = pico.circuit.models["pair0"]
    turns, allocated = pico.eval("spin()")
    (rise, _), (fall, _) = pico.circuit.edges[28][-2:]
    frames = [sent for sent in model.commands if rise < sent.start_ns < fall]
    assert len(frames) >= 60 * (fall - rise) / 1e9, f"only {len(frames)} updates"
    for sent in frames:
        moved = {change.output for change in model.changes if sent.start_ns <= change.t_ns <= sent.end_ns}
        assert len(moved) == 16, f"an update moved only {sorted(moved)}"
    assert not pico.circuit.violations
    share, plain_share = (100 * (1 - count / idle) for count in (turns, plain))
    yield _Row("16 channels fading, share of the CPU", "%", share, 10, None, plain_share, allocated)


def main() -> int:
    print("Emulated RP2040 at 125 MHz, SPI at 12 MHz, burst step 2\n")
    print(_line("Job", "Plain", "Limit", "Target", "aatled", "Allocated", "Met"))
    print(_line("---", *["---:"] * 6))
    met = True
    for rows in (_board_rows, _panel_rows, _wire_rows, _trigger_rows, _fade_rows):
        for row in rows():
            print(row, flush=True)
            met &= row.met
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
