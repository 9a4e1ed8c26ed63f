"""Keeps other programs and other web pages from driving the board."""

import secrets

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

HOST = "127.0.0.1"

HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def guard(port: int, secret: str) -> Middleware:
    """The secret is the first part of every path. A cookie would go to every other port of this host too.

    Checking `Host` refuses other names for this machine. Checking `Origin` refuses other web pages.
    """
    host = f"{HOST}:{port}"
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
