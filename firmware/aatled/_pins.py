"""What a `machine` object's repr tells, and which driver holds which pin or address."""

from machine import Pin

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_owners: "dict[str, Any]" = {}


def describe(thing: object) -> "tuple[str, dict[str, str]]":
    """Split "SPI(0, baudrate=8, ...)" into "SPI" and {"id": "0", "baudrate": "8", ...}."""
    kind, _, inside = repr(thing).partition("(")
    fields = {}
    for field in inside.rstrip(")").split(", "):
        key, _, value = field.rpartition("=")
        fields[key or "id"] = value
    return kind, fields


def gpio(who: str, what: str, pin: object) -> int:
    name = describe(pin)[1].get("id", "")
    if not (isinstance(pin, Pin) and name.startswith("GPIO")):
        raise TypeError(f"{who}: {what} must be a GPIO, such as machine.Pin(2), not {pin!r}")
    return int(name[4:])


def claim(owner: "Any", resource: str) -> None:
    if resource in _owners:
        user = _owners[resource]
        cure = "another pin" if user is owner else "its deinit() or Ctrl-D to free it"
        raise ValueError(f"{owner._name}: {resource} is in use by {user._name}; use {cure}")
    _owners[resource] = owner


def claim_pins(owner: "Any", **pins: "Pin | None") -> None:
    for what, pin in pins.items():
        if pin is not None:
            claim(owner, f"GP{gpio(owner._name, what, pin)}")


def release(owner: object) -> None:
    for resource, user in list(_owners.items()):
        if user is owner:
            del _owners[resource]
