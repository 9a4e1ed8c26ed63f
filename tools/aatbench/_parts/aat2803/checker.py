"""An AAT2803: its single wire, and the pulses of its flash."""

from ..._decode.edges import pulses
from ..._decode.log import ReportBuilder
from ..._decode.wire import BurstDecoder
from ...chips import AAT2803, Command, Violation
from ...chips.aat2803 import FLASH_PULSED_MA, FLASH_STEADY_MA


def check(
    log: ReportBuilder, from_reset: bool, rows_count: bool = False, flash_load: float | None = None
) -> None:
    wire = BurstDecoder(log, AAT2803(rows_count_in_low_mode=rows_count), from_reset)
    en_fl, load = log.control("en_fl"), float(flash_load or FLASH_PULSED_MA)
    if en_fl is None:
        log.note("The capture has no en_fl, so the flash and its rules are left out.")
    else:
        starts, ends = pulses(en_fl, 1, log.start_ns, log.seen_ns)
        if flash_load is None and len(starts):
            log.note(
                f"Assumed that the flash draws {load:g} mA. Give --flash-load for the board's own figure."
            )
        if load > FLASH_STEADY_MA:
            late = starts + log.limit_ns("flash_too_long")
            log.judge("flash_too_long", late, ends - starts, f"at {load:g} mA", steady=True)
        for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
            log.command(Command(start, end, "flash"))
            if load > FLASH_PULSED_MA:
                log.violation(Violation(start, "flash_overload", load, FLASH_PULSED_MA, "mA"))
    wire.play(en_fl, load)
