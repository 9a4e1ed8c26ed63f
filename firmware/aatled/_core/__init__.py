"""What every chip needs. It names no part. Read device.py, driver.py, light.py and chip.py, in that order.

Each public class has an inner half: Chip a Driver, Light an Output, Flash a Pulser. The public half checks
arguments and hands an operation to the chip's `Gate`, which runs one at a time. The inner half holds the
state and does the work. It has no properties, since one makes every store to an object ten times slower.
"""

import sys

from micropython import const

from .. import _load

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

# The modules that `feature` may load, directly or not. Each must work if it is loaded twice.
_LATE = (
    "aatled._features.",
    "aatled._rp2.overlay.",
    "aatled._rp2.pads",
    "aatled._rp2.sweep",
    "aatled._rp2.trigger",
)
_loaded: "dict[str, Any]" = {}


def feature(module: str) -> "Any":
    """Load a module of `_features`, or a family's extension of one, at its first use.

    That use may be in a callback that has interrupted an import of the same code. A callback cannot wait, so
    it loads a copy of its own. A module is still being imported if its package does not hold it yet.
    """
    if module not in _loaded:
        late = _LATE + (f"aatled.{module.rpartition('.')[0]}.",)  # and the modules beside this one
        for name in list(sys.modules):
            if name.startswith(late):
                package, _, leaf = name.rpartition(".")
                if getattr(sys.modules[package], leaf, None) is not sys.modules.get(name):
                    sys.modules.pop(name, None)
        # An import leaves a callback too little stack to drive a chip, so the gates queue its calls.
        owners = getattr(sys.modules.get("aatled._core.device"), "owners", {})
        gates = [owner.gate for owner in owners.values() if not owner.gate.busy]
        try:
            for gate in gates:
                gate.busy = True
            _loaded[module] = _load(module)
            _reopen(gates)
        except BaseException:  # Ctrl-C may have landed in `_reopen`, so `finally` would not do.
            _reopen(gates)
            raise
    return _loaded[module]


def _reopen(gates: "list[Any]") -> None:
    for gate in gates:
        gate.busy = False
    for gate in gates:
        gate.run(None)
