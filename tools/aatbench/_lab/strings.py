"""The string test of `aatled selftest --strings`."""

from .._pico.client import Client, fault_text


def check_strings(client: Client, chip: str) -> tuple[str, str]:
    """Lights each string briefly. Returns "passed", "failed" or "not checked", and the detail."""
    try:
        faults = client.board[chip].test_strings()
        client.off(chip)  # This also lowers EN again.
    except ConnectionError:
        raise
    except (ValueError, OSError) as error:  # A ValueError means that SDO is not wired.
        return "not checked" if isinstance(error, ValueError) else "failed", str(error)
    if not faults:
        return "passed", f"none of {len(client.strings(chip))} strings is open or shorted"
    detail = ", ".join(fault_text(kind, n, die, client.zone_of(chip, n)) for kind, n, die in faults)
    if all(fault.kind == "unknown" for fault in faults):
        return "not checked", f"{detail}; a limit or the budget may leave too little current"
    return "failed", detail
