"""SPI, bit by bit: its transfers, and their timing."""

import numpy as np

from ..chips import Violation
from .bus import Transfers, pack
from .edges import Ints, count, falls, high_at, pulses, rises
from .log import ReportBuilder


def read_spi(log: ReportBuilder) -> tuple[Transfers, Ints]:
    """Judges the timing. Returns the transfers, and the time of each byte's last bit."""
    sclk, sdi, csb = log.wires["sclk"], log.wires["sdi"], log.wires["csb"]
    up, down, spans = rises(sclk), falls(sclk), pulses(csb, 0, log.start_ns, log.end_ns)
    firsts = count(up, spans.starts, "left")
    clocks = count(up, spans.ends) - firsts
    begun = clocks > 0  # These transfers have clocks to judge, and began inside the capture.
    begun[:1] &= bool(csb.first)
    ended = spans.ends <= (csb.edges_ns[-1] if len(csb.edges_ns) else log.start_ns)

    log.between("sclk_too_fast", up[:-1], up[1:], spans)
    log.until_next("sclk_low_too_short", down, up, spans)
    log.until_next("sclk_high_too_short", up, down, spans)
    log.progress(0.1)
    log.until_next("sdi_setup", sdi.edges_ns, up, spans)
    log.since_last("sdi_hold", sdi.edges_ns, up, spans)
    starts = spans.starts[begun]
    log.until_next("csb_setup", starts, up)
    idle_high = starts[high_at(sclk, starts, "left") & high_at(sclk, starts)]
    log.violations(
        "spi_mode", idle_high, lambda n: Violation(int(idle_high[n]), "spi_mode", detail="SCLK idles high")
    )
    ragged = begun & ended & (clocks % 8 > 0)
    ends, spare = spans.ends[ragged], clocks[ragged] % 8
    log.violations(
        "spi_word_size", ends, lambda n: Violation(int(ends[n]), "spi_word_size", int(spare[n]), 8, "bits")
    )

    bits = high_at(sdi, up)
    transfers, at = pack(log, spans, bits, firsts, clocks // 8, 8)
    racing = up[bits != high_at(sdi, up, "left")]
    if races := np.count_nonzero(spans.hold(racing, racing)):
        log.note(
            f"SDI changes in the same sample as SCLK rises, {races:,} times. The new level was taken,"
            " but the chip may have read the old one: sample faster, and see that the mode is 0."
        )
    return transfers, up[at + 7]


def answers(log: ReportBuilder, last_bits_ns: Ints) -> bytes | None:
    """What SDO carried during the bytes that end at these times, if it was captured."""
    if "sdo" not in log.wires:
        return None
    up = rises(log.wires["sclk"])
    clocks = count(up, last_bits_ns, "left")[:, None] + np.arange(-7, 1)
    return np.packbits(high_at(log.wires["sdo"], up[clocks.ravel()], "left")).tobytes()
