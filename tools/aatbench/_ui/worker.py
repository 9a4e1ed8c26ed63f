"""The one thread that talks to the Pico. It takes the requests of all tabs in turn, and keeps their view."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import AbstractContextManager, nullcontext, suppress
from queue import Empty, SimpleQueue
from typing import NamedTuple

from .._pico.client import Client, Data
from .._pico.errors import ChipError
from .._pico.link import Link
from .controls import Controls, darken
from .log import Log
from .sim import Sim
from .words import plain

_POLL_S = 0.1
_LONGEST_POLL_S = 0.5
_SLOW_S = 1.5  # With the longest poll, a frozen Pico shows within about 2 s.
_NOT_CONNECTED = "the Pico is not connected"
_OWED = f"{_NOT_CONNECTED}, so its LEDs may be lit. They will be darkened as soon as it is back"
_DROPPED = "dropped, since an Off, a later action or a lost connection came first"


class _Job(NamedTuple):
    run: Callable[[Controls], None]
    epoch: int
    done: Future[None]


class Worker(AbstractContextManager["Worker"]):
    """`connect` opens the link, now and whenever the Pico is lost. `source` names the Pico on the page.

    All off and a lost Pico both drop the requests that wait. Only All off itself is kept for later.
    """

    def __init__(self, connect: Callable[[], Link], source: str, sim: Sim | None = None) -> None:
        self.log = Log()
        self.epoch = 0
        """Counts the moments at which waiting requests were dropped."""
        self._connect, self._source, self._sim = connect, source, sim
        self._jobs: SimpleQueue[_Job | None] = SimpleQueue()
        self._view: Data = {}
        self._busy_since: float | None = None
        self._owes_all_off = False
        self._loose_ends: list[str] = []  # the parts to switch off once a lost Pico is back
        self._failures: list[str] = []
        self._controls: Controls | None = None
        self._open()
        self._thread = threading.Thread(target=self._work, name="worker")
        self._thread.start()

    def view(self) -> Data:
        """Returns what every tab shows. Each value stays the same object until its content changes."""
        since = self._busy_since
        return self._view | {"slow": since is not None and time.monotonic() - since > _SLOW_S}

    def submit(self, run: Callable[[Controls], None], epoch: int | None = None) -> Future[None]:
        """Queues a request, which is dropped if `epoch` has passed. It is done once the view shows it."""
        job = _Job(run, self.epoch if epoch is None else epoch, Future())
        self._jobs.put(job)
        return job.done

    def all_off(self) -> Future[None]:
        """Drops the waiting requests and darkens the board. A lost Pico is darkened as soon as it is back."""
        self.epoch += 1
        return self.submit(Controls.all_off)

    def close(self) -> None:
        """Disarm the flashes, and darken any pattern or picture. Raises if that may have failed."""
        self.epoch += 1
        self._jobs.put(None)
        self._thread.join()
        if self._failures:
            raise OSError("; ".join(self._failures))

    def __exit__(self, *exc: object) -> None:
        self.close()

    def _work(self) -> None:
        poll_s = _POLL_S
        try:
            while True:
                frame_in_s = self._controls.next_frame_at() - time.monotonic() if self._controls else poll_s
                try:
                    job = self._jobs.get(timeout=max(0, min(poll_s, frame_in_s)))
                    if job is None:
                        return
                except Empty:
                    job = None
                self._busy_since = started = time.monotonic()
                if job:
                    self._serve(job)
                else:
                    self._tick()
                self._busy_since = None
                poll_s = min(max(_POLL_S, 2 * (time.monotonic() - started)), _LONGEST_POLL_S)
        finally:
            self._leave()

    def _serve(self, job: _Job) -> None:
        darkens = job.run is Controls.all_off
        if job.epoch != self.epoch and not darkens:
            return job.done.set_exception(InterruptedError(_DROPPED))
        try:
            self._run(job.run)
        except ConnectionError:
            self._owes_all_off |= darkens
            job.done.set_exception(ConnectionError(_OWED if darkens else _NOT_CONNECTED))
        except Exception as refusal:
            self._tick()
            job.done.set_exception(refusal)
        else:
            self._tick()
            job.done.set_result(None)

    def _run(self, run: Callable[[Controls], None]) -> None:
        if self._controls is None:
            raise ConnectionError
        try:
            with self._sim.probing() if self._sim else nullcontext():
                run(self._controls)
        except ConnectionError as error:
            self._lose(error)
            raise

    def _tick(self) -> None:
        """Whatever keeps the Pico from reporting counts as a lost connection, and is shown as its cause."""
        try:
            if self._sim:
                self._sim.catch_up()
            if self._controls:
                self._controls.draw_due_frames()
                self._report(self._controls)
            else:
                self._open()
        except Exception as error:
            self._lose(error)

    def _open(self) -> None:
        self._link = self._connect()
        try:
            if self._owes_all_off:
                with suppress(ChipError):  # The chip's card on the page shows its trouble.
                    darken(self._link, self.log)
                self._owes_all_off = False
            controls = Controls(Client(self._link), self.log)
            self._switch_off(controls, self._loose_ends)
            self.epoch += 1
            self._report(controls)
        except BaseException:
            self._hang_up()
            raise
        self._controls, self._loose_ends = controls, []

    def _lose(self, error: Exception) -> None:
        if self._controls:
            self._loose_ends = self._controls.loose_ends()
            self._controls = None
            self._hang_up()
        self._publish(lost=plain(str(error)) or type(error).__name__, armed={}, shows={})

    def _leave(self) -> None:
        names = self._controls.loose_ends() if self._controls else self._loose_ends
        try:
            if self._controls is None:
                raise ConnectionError(self._view["lost"])
            self._failures = self._switch_off(self._controls, names)
        except ConnectionError as error:
            if left := ["the LEDs"] if self._owes_all_off else names:
                self._failures = [f"could not switch off {', '.join(left)}: {error}"]
        finally:
            self._hang_up()

    def _hang_up(self) -> None:
        with suppress(Exception):  # A port that is gone can raise more than OSError.
            self._link.close()

    def _switch_off(self, controls: Controls, names: list[str]) -> list[str]:
        """Switches off each named part, even after one has failed, and returns the errors."""
        errors = []
        for name in names:
            try:
                controls.switch_off(name)
            except ConnectionError:
                raise
            except (OSError, ValueError, MemoryError) as error:
                errors.append(str(error))
        return errors

    def _report(self, controls: Controls) -> None:
        view = controls.view() | (self._sim.view() if self._sim else {})
        self._publish(source=self._source, lost=None, log=self.log.recent(), **view)

    def _publish(self, **parts: object) -> None:
        old = self._view
        self._view = old | {key: part for key, part in parts.items() if key not in old or old[key] != part}
