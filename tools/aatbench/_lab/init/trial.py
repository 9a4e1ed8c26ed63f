"""Tries a draft of a board file on the fake Pico, so that the firmware judges and describes it."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from ..._pico.client import Client, Data
from ...bench import Bench


@contextmanager
def trial(board: Data) -> Iterator[Client]:
    """A client for the board. Raises the firmware's refusal as a ValueError."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "board.json")
        path.write_text(json.dumps(board))
        try:
            bench = Bench(path)
        except ValueError as error:
            raise ValueError(str(error).removeprefix(f"{path}: ").removeprefix("the file: ")) from None
    with bench.link() as link:
        yield Client(link)


def refusal(board: Data) -> str | None:
    """Why the firmware refuses the board, or None if it does not."""
    try:
        with trial(board):
            return None
    except ValueError as error:
        return str(error)
