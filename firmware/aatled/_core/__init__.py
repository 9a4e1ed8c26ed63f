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
_LATE = ("aatled._features.", "aatled._rp2.trigger", "aatled._rp2.pads")
_loaded: "dict[str, Any]" = {}


def feature(module: str) -> "Any":
    """Load a module of `_features`, or a family's extension of one, at its first use.

    That use may be in a callback that has interrupted an import of the same code. A callback cannot wait, so
    it loads a copy of its own. A module is still being imported if its package does not hold it yet.
    """
    if module not in _loaded:
        for name in list(sys.modules):
            if name.startswith(_LATE) or name == "aatled." + module:
                package, _, leaf = name.rpartition(".")
                if getattr(sys.modules[package], leaf, None) is not sys.modules.get(name):
                    sys.modules.pop(name, None)
        _loaded[module] = _load(module)
    return _loaded[module]
