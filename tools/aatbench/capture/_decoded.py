"""Tells a protocol decoder's export from a capture."""

import re

from ._capture import CaptureError

_HEADER = re.compile(
    r"""
      \W* time .* \W (packet\ id | analyzer\ name | parity\ error | ack/nak) \b  # Saleae, one analyser
    | .* \b type \W+ start_time \W+ duration \b                                  # Saleae Logic 2, its table
    | \W* id \W+ time \W+ ns \W+ (\d+:)? [^:]+ :                                 # DSView
    """,
    re.I | re.X,
)
_ANNOTATION = re.compile(r"(\d+-\d+ [^:,;]+|[a-z]\w*-\d+): ")  # PulseView, sigrok-cli
_BYTE = re.compile(r"\b0x[\da-f]{2}\b", re.I)
_LINES = 5


def refuse_decoded(lines: list[str], has_channels: bool = True) -> None:
    """Raise if the lines have a decoder's header or, in a file with no channel, hexadecimal bytes."""
    first = lines[:_LINES]
    annotations = bool(first) and all(map(_ANNOTATION.match, first))
    if annotations or any(map(_HEADER.match, first)) or (not has_channels and any(map(_BYTE.search, lines))):
        raise CaptureError(
            "this is a decoder's table of bytes, which has no edges to judge: export the wires instead, in"
            " Saleae Logic with Export Raw Data, and in PulseView or DSView as a session or a VCD"
        )
