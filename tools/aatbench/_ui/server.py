"""Serves the page, and joins each tab to the worker.

A tab's socket gets `{"view": parts}` with the parts that have changed. It sends requests, each with an `id`,
and gets `{"id": id, "error": text or null}` after the view that shows the outcome. The steps of a drag
share a `gesture`, as do a "begin" and the upload that follows it. With no news, a tab gets an empty view now
and then, so that it can tell when the server has stopped.
"""

import asyncio
import json
import os
import secrets
import socket
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from aiohttp import WSMsgType, web
from aiohttp.typedefs import Handler, Middleware

from .._pico.client import Data
from ..dimming import METHODS
from . import shows
from .controls import Controls
from .words import plain
from .worker import Worker

_STATIC = Path(__file__).with_name("static")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}  # Windows may guess wrongly.
_REFRESH_S = 0.03
_HEARTBEAT_S = 0.5  # The page waits 2 s for a message.
_LEAVE_GESTURES = "sync", "test_strings", "arm", "disarm"  # These set no level, so end no drag or upload.
_CLOSING_S = 1.0  # A tab that does not answer must not hold up the disarming.
_MOST_UPLOAD_MB = 512  # The largest picture that `aatled dim` takes, at 8 bytes a pixel.
_KEPT_GESTURES = 1000
_ENDED = -1  # The worker is never at this epoch, so it drops a request that has it.
_HOST = "127.0.0.1"

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def listen(port: int = 0) -> socket.socket:
    """Opens the page's listening socket. Port 0 picks a free one."""
    try:
        return socket.create_server((_HOST, port))
    except OSError as error:
        raise OSError(f"cannot listen on {_HOST}:{port}: {os.strerror(error.errno or 0)}") from None


@contextmanager
def serving(worker: Worker, listener: socket.socket) -> Iterator[str]:
    """Yields the page's link. The server has a thread of its own, where no signal can interrupt it."""
    port, secret, routes = listener.getsockname()[1], secrets.token_urlsafe(24), _Routes(worker)
    app = web.Application(middlewares=[_guard(port, secret)])
    app.add_routes(
        [
            web.get("/{secret}", routes.add_slash),
            web.get("/{secret}/socket", routes.socket),
            web.get("/{secret}/script.py", routes.script),
            web.post("/{secret}/picture", routes.picture),
            web.get("/{secret}/{file:.*}", routes.file),
        ]
    )
    app.on_shutdown.append(routes.close_tabs)
    runner, loop = web.AppRunner(app, access_log=None, shutdown_timeout=_CLOSING_S), asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    with routes.uploads, closing(loop):
        try:
            asyncio.run_coroutine_threadsafe(runner.setup(), loop).result()
            asyncio.run_coroutine_threadsafe(web.SockSite(runner, listener).start(), loop).result()
            yield f"http://{_HOST}:{port}/{secret}/"
        finally:
            asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()
            loop.call_soon_threadsafe(loop.stop)
            thread.join()


class _Routes:
    def __init__(self, worker: Worker) -> None:
        self._worker, self._gestures = worker, _Gestures(worker)
        self.uploads = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        self._kept: dict[str, Path] = {}  # the file of each panel's latest picture
        self._files = {path.name: path for path in _STATIC.iterdir() if path.suffix in _TYPES}
        self._sockets: set[web.WebSocketResponse] = set()
        self._dimming = asyncio.Lock()  # A large picture takes half a gigabyte.

    async def add_slash(self, request: web.Request) -> web.Response:
        raise web.HTTPFound(f"{request.path}/")

    async def file(self, request: web.Request) -> web.Response:
        path = self._files.get(request.match_info["file"] or "index.html")
        if path is None:
            raise web.HTTPNotFound
        return web.Response(text=path.read_text("utf-8"), content_type=_TYPES[path.suffix], headers=_HEADERS)

    async def script(self, request: web.Request) -> web.Response:
        saved = {"Content-Disposition": 'attachment; filename="aatled_session.py"'}
        return web.Response(
            text=self._worker.log.script(), content_type="text/x-python", headers=_HEADERS | saved
        )

    async def socket(self, request: web.Request) -> web.WebSocketResponse:
        socket = web.WebSocketResponse(compress=False, timeout=_CLOSING_S)
        await socket.prepare(request)
        self._sockets.add(socket)
        try:
            await _Tab(self._worker, self._gestures, socket).run()
        finally:
            self._sockets.discard(socket)
        return socket

    async def picture(self, request: web.Request) -> web.Response:
        """Dims and shows the picture in the request's body, or with `again` the one that the panel shows."""
        target, gesture = request.query.get("panel", ""), request.query.get("gesture", secrets.token_hex())
        self._gestures.epoch(gesture, target)
        panels = {panel["name"]: panel for panel in self._worker.view()["layout"]["panels"]}
        try:
            if target not in panels:
                raise ValueError(f"the board has no panel {target!r}")
            async with self._dimming:
                error = await self._show(request, panels[target], gesture)
        except ValueError as refusal:
            error = str(refusal)
        return web.json_response({"error": error}, status=422 if error else 200, headers=_HEADERS)

    async def _show(self, request: web.Request, panel: Data, gesture: str) -> str | None:
        target, name = panel["name"], request.query.get("name", "the picture")
        path = upload = Path(self.uploads.name, "upload")
        if "again" not in request.query:
            await _save(request, name, upload)
        elif shown := self._worker.view()["shows"].get(target, {}).get("picture"):
            path, name = self._kept[target], shown["name"]
        else:
            raise ValueError(f"{target} shows no picture to dim again")
        method = request.query.get("method", METHODS[0])
        picture = await asyncio.to_thread(shows.dim, path, name, panel, method)
        epoch = self._gestures.epoch(gesture, target)
        error = await _outcome(self._worker.submit(lambda c: c.show_picture(target, picture), epoch))
        if not error:
            path.replace(self._kept.setdefault(target, upload.with_name(str(len(self._kept)))))
        return error

    async def close_tabs(self, _: web.Application) -> None:
        await asyncio.gather(*(socket.close() for socket in self._sockets))


class _Tab:
    def __init__(self, worker: Worker, gestures: "_Gestures", socket: web.WebSocketResponse) -> None:
        self._worker, self._gestures, self._socket = worker, gestures, socket
        self._sent: Data = {}
        self._sent_at = time.monotonic()

    async def run(self) -> None:
        """Reads the tab's requests without waiting for earlier ones, so that All off can overtake them."""
        await self._send({"view": {"choices": {"patterns": shows.PATTERNS, "methods": METHODS}}})
        tasks = {asyncio.create_task(self._keep_fresh())}
        try:
            async for message in self._socket:
                request = _parse(message.data) if message.type is WSMsgType.TEXT else {}
                task = asyncio.create_task(self._answer(request.get("id"), self._submit(request)))
                tasks.add(task)
                task.add_done_callback(tasks.discard)
        finally:
            for task in tasks:
                task.cancel()

    def _submit(self, request: Data) -> Future[None] | None:
        verb, target = request.get("verb"), str(request.get("target"))
        if verb == "all_off":
            return self._worker.all_off()
        if verb == "clear_log":
            return self._worker.submit(Controls.clear_log)
        gesture = str(request["gesture"]) if "gesture" in request else None
        epoch = self._worker.epoch if gesture is None else self._gestures.epoch(gesture, target)
        if verb == "begin":
            return None
        if epoch == self._worker.epoch and verb not in _LEAVE_GESTURES:
            self._gestures.overrule(target, gesture)
        return self._worker.submit(lambda controls: controls.do(request), epoch)

    async def _answer(self, number: object, done: Future[None] | None) -> None:
        error = await _outcome(done) if done else None
        await self._refresh()
        await self._send({"id": number, "error": error})

    async def _keep_fresh(self) -> None:
        while True:
            await self._refresh()
            await asyncio.sleep(_REFRESH_S)

    async def _refresh(self) -> None:
        sent, self._sent = self._sent, self._worker.view()
        news = {key: part for key, part in self._sent.items() if key not in sent or sent[key] is not part}
        if news or time.monotonic() - self._sent_at > _HEARTBEAT_S:
            self._sent_at = time.monotonic()
            await self._send({"view": news})

    async def _send(self, message: Data) -> None:
        with suppress(ConnectionError):  # The tab has been closed, and `run` is about to end.
            await self._socket.send_json(message)


def _parse(text: str) -> Data:
    """Anything but a JSON object is an empty request, which is refused like any other bad one."""
    with suppress(ValueError, RecursionError):
        if isinstance(request := json.loads(text), dict):
            return request
    return {}


async def _outcome(done: Future[None]) -> str | None:
    """Waits for a request, and returns its error's text or None. Closing the tab does not cancel it."""
    try:
        await asyncio.shield(asyncio.wrap_future(done))
    except Exception as error:
        return plain(str(error)) or type(error).__name__
    return None


async def _save(request: web.Request, name: str, path: Path) -> None:
    too_large = ValueError(f"{name}: too large: the limit is {_MOST_UPLOAD_MB} MB")
    if (request.content_length or 0) > _MOST_UPLOAD_MB * 10**6:
        raise too_large
    with path.open("wb") as file:
        async for chunk in request.content.iter_any():
            file.write(chunk)
            if file.tell() > _MOST_UPLOAD_MB * 10**6:
                raise too_large


class _Gestures:
    """Drags and uploads, with the worker's epoch at their start, since an Off can come before their end.

    All off and a lost Pico end them all. A later action ends those on the LEDs that it sets.
    """

    def __init__(self, worker: Worker) -> None:
        self._worker = worker
        self._begun: dict[str, tuple[str, int]] = {}

    def epoch(self, gesture: str, target: str) -> int:
        """The epoch to submit a step of the gesture with. The gesture begins now, if it is new."""
        if len(self._begun) > _KEPT_GESTURES:
            del self._begun[next(iter(self._begun))]
        return self._begun.setdefault(gesture, (target, self._worker.epoch))[1]

    def overrule(self, target: str, by: str | None) -> None:
        """Ends the gestures that share LEDs with `target`, other than the gesture `by`."""
        panels = self._worker.view()["layout"]["panels"]
        for gesture, (other, _) in self._begun.items():
            if gesture != by and (_holds(target, other, panels) or _holds(other, target, panels)):
                self._begun[gesture] = other, _ENDED


def _holds(whole: str, part: str, panels: list[Data]) -> bool:
    chip = part.partition(".")[0]
    return whole in (part, chip) or any(each["name"] == whole and chip in each["chips"] for each in panels)


def _guard(port: int, secret: str) -> Middleware:
    """Keeps other programs and other web pages from driving the board.

    The secret is the first part of every path. A cookie would go to every other port of this host too.
    Checking `Host` refuses other names for this machine. Checking `Origin` refuses other web pages.
    """
    host = f"{_HOST}:{port}"
    origin = f"http://{host}"

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.headers.get("Host") != host:
            raise web.HTTPForbidden(text=f"aatled ui answers only as {host}\n")
        if request.headers.get("Origin", origin) != origin:
            raise web.HTTPForbidden(text="aatled ui answers only its own page\n")
        given = request.path.removeprefix("/").partition("/")[0]
        if not (given.isascii() and secrets.compare_digest(given, secret)):
            raise web.HTTPForbidden(
                text="Open the whole link that `aatled ui` printed. Each run has a new one.\n"
            )
        return await handler(request)

    return check
