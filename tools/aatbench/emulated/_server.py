"""The emulated Pico's serial port on a loopback socket."""

import socket
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from select import select

from ._board import Board

_SLICE_MS = 1


@contextmanager
def serve(board: Board, port: int) -> Iterator[str]:
    """Run the board in a thread, and yield the address at which one client at a time can reach it."""
    closing = threading.Event()
    with socket.create_server(("127.0.0.1", port)) as listener, ThreadPoolExecutor(1) as pool:
        running = pool.submit(_accept, board, listener, closing)
        try:
            yield f"socket://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            closing.set()
            running.result()


def _accept(board: Board, listener: socket.socket, closing: threading.Event) -> None:
    while not closing.is_set():
        board.serial.read()  # With the port closed, output is lost.
        if _run_slice(board, listener):
            with listener.accept()[0] as client, suppress(ConnectionError):
                _relay(board, client, closing)


def _relay(board: Board, client: socket.socket, closing: threading.Event) -> None:
    """The connection ends at a hard reset, and so does each new one until USB is back."""
    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    unsent = b""
    while board.serial.connected and not closing.is_set():
        if _run_slice(board, client):
            if not (data := client.recv(4096)):
                return
            board.serial.write(data)
        unsent += board.serial.read()
        if unsent and select([], [client], [], 0)[1]:
            unsent = unsent[client.send(unsent[:4096]) :]


def _run_slice(board: Board, source: socket.socket) -> bool:
    """Run briefly, and say whether `source` can be read. An idle Pico is slowed down to real time."""
    board.run(_SLICE_MS)
    asleep = board.idle and not board.serial.received
    return bool(select([source], [], [], _SLICE_MS / 1000 if asleep else 0)[0])
