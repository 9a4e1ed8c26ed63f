"""The time from a frame's first byte on USB to its answer, on the emulated Pico with 256 zones.

Every time is emulated time at 125 MHz. The exit status is 1 if the target is missed.
"""

import sys

import numpy as np
from _image import image

from aatbench import chips
from aatbench.emulated import EmulatedPico
from aatbench.stream import _pack

_PERIOD_MS = 1000 / 120
_PAIRS = 16
_FRAMES = 8  # Together they span a tick of the stream's timer.
_STEP_MS = 0.02
_SETUP = f"""
from machine import SPI, Pin
from aatled import AAT2400, AAT2400Bus, Panel
from aatled.stream import serve
spi = SPI(0, 12_000_000, sck=Pin(18), mosi=Pin(19), miso=Pin(16))
bus = AAT2400Bus(spi, Pin(17), vsync_out=Pin(20))
chips = [AAT2400(bus, 10_200, peak_ma=60, address=n) for n in range({_PAIRS})]
panel = Panel(chips, 16, {_PAIRS}, budget_ma=4000)
panel.show()
"""


def _await(pico: EmulatedPico, end: bytes) -> float:
    """The ms until the Pico's output ends with `end`."""
    start_ns, received = pico.now_ns, b""
    while not received.endswith(end):
        pico.advance(_STEP_MS)
        received += pico.read()
        if pico.now_ns - start_ns > 200e6:
            sys.exit(f"the Pico sent {received!r}, not {end!r}")
    return (pico.now_ns - start_ns) / 1e6


def _time(pico: EmulatedPico, models: list[chips.AAT2400], number: int, cut: int = 0) -> float:
    """One frame that is over the budget, after `cut` bytes of another. The chips must then show it."""
    grays = np.random.default_rng(number).integers(1000, 4000, 16 * _PAIRS)
    if cut:
        pico.write(_pack(grays[::-1])[:cut])
        pico.advance(_PERIOD_MS)
    pico.write(_pack(grays, number))
    ms = _await(pico, bytes([0xC0 | number]))
    ma = np.array([model.ma(output) for model in models for output in model.outputs])
    if not 3900 < ma.sum() <= 4000 or not np.allclose(ma / ma.sum(), grays / grays.sum(), rtol=0.005):
        sys.exit(f"the chips do not show frame {number}")
    return ms


def main() -> int:
    pico = EmulatedPico(image=image())
    models = [chips.AAT2400(10_200, address=address) for address in range(_PAIRS)]
    for model in models:
        pico.circuit.connect(f"pair{models.index(model)}", model, sclk=18, sdi=19, sdo=16, csb=17, vsync=20)
    pico.exec(_SETUP)
    pico.start("serve(panel)")
    _await(pico, b"\n")
    times = [_time(pico, models, number) for number in range(_FRAMES)]
    rows = {
        f"a frame, median of {_FRAMES}": float(np.median(times)),
        f"a frame, slowest of {_FRAMES}": max(times),
        "a frame after half of another": _time(pico, models, _FRAMES, cut=260),
    }
    if pico.circuit.violations:
        sys.exit(f"a datasheet rule was broken: {pico.circuit.violations[0]}")
    print("Emulated RP2040 at 125 MHz: 256 zones in 523 bytes, scaled by a budget\n")
    print("| Job | Target | aatled | Met |\n| --- | ---: | ---: | ---: |")
    for job, ms in rows.items():
        print(f"| {job} | {_PERIOD_MS:.2f} ms | {ms:.2f} ms | {'yes' if ms <= _PERIOD_MS else 'NO'} |")
    return 0 if max(rows.values()) <= _PERIOD_MS else 1


if __name__ == "__main__":
    sys.exit(main())
