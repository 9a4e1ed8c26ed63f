"""Raw access for bring-up. No limit applies, and a write leaves the driver's state marked unknown."""

from micropython import const

from ._check import flag, whole

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from ._aat2400 import AAT2400
    from ._aat2860 import AAT2860
    from ._chip import Chip
    from ._wire import WireChip

_LAST_AAT2400_REGISTER = const(0xF6)  # beyond it lies only the test register


def send_edges(chip: "WireChip", bursts: "tuple[int, ...]", shutdown: bool) -> None:
    for edges in bursts:
        whole(chip._name, "a burst's edges", edges, 1, 63)
    flag(chip._name, "shutdown", shutdown)

    def send(_: object) -> None:
        _disown(chip)
        chip._send(shutdown)
        for edges in bursts:
            chip._send(False, edges)

    chip._gate.run(send)


def write_aat2860(chip: "AAT2860", register: int, value: int) -> None:
    whole(chip._name, "register", register, 0, 5)
    whole(chip._name, "value", value, 0, 255)

    def write(_: object) -> None:
        chip._target.check_rate(chip._name)
        _disown(chip)
        chip._select(chip._ldo_sel if register < 2 else chip._led_sel)
        chip._target.write(chip._name, register, value)

    chip._gate.run(write)


def write_aat2400(chip: "AAT2400", register: int, value: int) -> None:
    _check_aat2400_register(chip, register)
    whole(chip._name, "value", value, 0, 255)

    def write(_: object) -> None:
        chip._bus._prepare()
        _disown(chip)
        chip._bus._wake()
        chip._registers.write(register, value)

    chip._gate.run(write)


def read_aat2400(chip: "AAT2400", register: int) -> int:
    _check_aat2400_register(chip, register)

    def read(_: object) -> int:
        chip._bus._prepare_read("read_register()")
        return chip._registers.read(register)

    return chip._ask(read)


def _check_aat2400_register(chip: "AAT2400", register: int) -> None:
    whole(chip._name, "register", register, 0, _LAST_AAT2400_REGISTER)
    if register & 1:
        raise ValueError(f"{chip._name}: register 0x{register:02X} is odd; they are all at even addresses")


def _disown(chip: "Chip") -> None:
    chip._forget()
    chip._let_go()
