"""S²Cwire and AS²Cwire set an LED driver's current through its EN/SET pin. A burst of rising edges is a
number, a long high latches it, and a long low shuts the chip down.

Choose the part. A current is unknown until the capture settles it: start with the wire low, or set
"Starts from reset" if the chip was fresh from power-on or shutdown.
"""

# This package runs in sigrok's own Python, which is 3.4 in PulseView for Windows. So it has no f-strings,
# and its annotations are strings and comments.

if __name__ == "s2cwire":  # Only sigrok has the module that the decoder builds on.
    from .pd import Decoder as Decoder
