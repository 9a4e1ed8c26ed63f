"""Open and shorted strings on an AAT2400, named by channel and by zone."""

from collections.abc import Iterable

from .rig import Rig, String


def zone_of(strings: Iterable[String], chip: str, channel: int | None) -> tuple[int, int] | None:
    return next((each.zone for each in strings if each.chip == chip and channel in each.channels), None)


def fault_text(kind: str, channel: int | None, die: str, zone: tuple[int, int] | None) -> str:
    place = f"the {die}" if channel is None else f"cs{channel + 1}"
    place += f" (zone {zone[0]},{zone[1]})" if zone else ""
    return f"{place} is {dict(short='shorted', unknown='in an unknown state').get(kind, kind)}"


def check_strings(rig: Rig, chip: str) -> tuple[str, str]:
    """The result, as the self-test words it, and its detail. Each string lights briefly, and is then dark."""
    strings = rig.strings(chip)
    try:
        faults = rig.board[chip].test_strings()
        rig.board[chip].off()  # which lowers EN again
    except ConnectionError:
        raise
    except (ValueError, OSError) as error:  # The first is for want of SDO.
        return "not checked" if isinstance(error, ValueError) else "failed", str(error).partition(": ")[2]
    if not faults:
        return "passed", f"none of {len(strings)} strings is open or shorted"
    detail = ", ".join(fault_text(kind, n, die, zone_of(strings, chip, n)) for kind, n, die in faults)
    if all(fault.kind == "unknown" for fault in faults):
        return "not checked", f"{detail}; a limit or the budget may leave too little current"
    return "failed", detail
