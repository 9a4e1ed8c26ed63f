"""Judges a capture of an AAT3104's EN/SET."""

from ..._decode.log import ReportBuilder
from ..._decode.wire import BurstDecoder, make_model


def check(log: ReportBuilder, from_reset: bool, variant: int | None = None, additive: bool = False) -> None:
    model = make_model(log, variant, additive=additive)
    if not additive:
        log.note("Assumed that each burst sets the level afresh. Give --additive if bursts add up.")
    BurstDecoder(log, model, from_reset).play()
