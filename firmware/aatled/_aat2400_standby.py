"""Standby of a whole AAT2400 bus through EN. These run inside the bus's gate."""

from micropython import const

from ._aat2400_registers import ENABLED

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from ._aat2400_bus import AAT2400Bus


def standby(bus: "AAT2400Bus") -> None:
    bus._check_open()
    if bus._en is None:
        raise ValueError(f"{bus._name}: standby() needs the EN pin; pass en=")
    try:
        for chip in bus._chips:
            chip._let_go()
            chip._suspended |= chip._state[ENABLED]
            chip._edit({ENABLED: 0})
    except Exception:  # EN darkens the chips, whatever the trouble with SPI
        for chip in bus._chips:
            chip._forget()
        bus._asleep = True
        bus._en(0)
        raise
    bus._sleep_if_dark()


def wake(bus: "AAT2400Bus") -> None:
    bus._prepare()
    bus._wake()
    for chip in bus._chips:
        chip._edit({ENABLED: chip._state[ENABLED] | chip._suspended})
        chip._suspended = 0
