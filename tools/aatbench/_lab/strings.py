"""The string test of `aatled selftest --strings`."""

from .._client import Client, fault_text


def check_strings(client: Client, chip: str) -> tuple[str, str]:
    """The result, as the self-test words it, and its detail. Each string lights briefly, and is then dark."""
    try:
        faults = client.board[chip].test_strings()
        client.off(chip)  # which lowers EN again
    except ConnectionError:
        raise
    except (ValueError, OSError) as error:  # The first is for want of SDO.
        return "not checked" if isinstance(error, ValueError) else "failed", str(error)
    if not faults:
        return "passed", f"none of {len(client.strings(chip))} strings is open or shorted"
    detail = ", ".join(fault_text(kind, n, die, client.zone_of(chip, n)) for kind, n, die in faults)
    if all(fault.kind == "unknown" for fault in faults):
        return "not checked", f"{detail}; a limit or the budget may leave too little current"
    return "failed", detail
