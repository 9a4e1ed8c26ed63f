"""The guards, the socket and the uploads, with requests to a server of the test's own."""

import asyncio
import http.client
import io
import json
import socket
import struct
import threading
import zlib
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import aiohttp
import pytest
from PIL import Image
from ui_rig import PATIENCE_S, WALL

from aatbench._ui import server, shows

UPLOAD = "picture?panel=wall&name=cat.png&method=max"
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "A" * 22 + "==",
}


def png(size=(6, 3)):
    """Black, with a white pixel at the top left."""
    image, file = Image.new("L", size), io.BytesIO()
    image.putpixel((0, 0), 255)
    image.save(file, "PNG")
    return file.getvalue()


def png_that_claims(width, height):
    data = png()
    header = b"IHDR" + struct.pack(">II", width, height) + data[24:29]
    return data[:12] + header + struct.pack(">I", zlib.crc32(header)) + data[33:]


ROUTES = [
    ("", None, {}),
    ("main.js", None, {}),
    ("script.py", None, {}),
    ("socket", None, UPGRADE),
    (UPLOAD, png(), {}),
]


def fetch(link, path, body=None, headers=()):
    """A `path` that starts with a slash is not under the link."""
    url = urlsplit(link)
    connection = http.client.HTTPConnection(url.hostname, url.port, timeout=PATIENCE_S)
    try:
        whole = path if path.startswith("/") else url.path + path
        connection.request("GET" if body is None else "POST", whole, body, dict(headers))
        response = connection.getresponse()
        return response.status, response.read(), response.headers
    finally:
        connection.close()


@pytest.fixture
def rig(rig_of):
    return rig_of(WALL)


@pytest.fixture
def link(rig, link_to):
    return link_to(rig)


def test_it_listens_on_the_loopback_address_only():
    with server.listen() as listener:
        assert (listener.family, listener.getsockname()[0]) == (socket.AF_INET, "127.0.0.1")


def test_its_own_page_is_served(rig, link):
    origin = {"Origin": f"http://{urlsplit(link).netloc}"}
    statuses = [fetch(link, path, body, headers | origin)[0] for path, body, headers in ROUTES]
    assert statuses == [200, 200, 200, 101, 200]
    assert rig.lit() == {"pair.cs1": 59.93}  # 4091 / 4096 of 60 mA
    assert fetch(link, urlsplit(link).path.rstrip("/"))[2]["Location"] == urlsplit(link).path
    assert "frame-ancestors 'none'" in fetch(link, "")[2]["Content-Security-Policy"]
    assert [fetch(link, path)[0] for path in ("../server.py", "..%2Fserver.py", "none.js")] == [404] * 3


def test_every_route_needs_the_secret_of_this_run(rig, link, link_to):
    own, other = urlsplit(link).path, urlsplit(link_to(rig)).path
    for prefix in ("/", other, own[:-2] + "/", own[:-1] + "x/", "/%C3%A9/"):
        for path, body, headers in ROUTES:
            status, text, _ = fetch(link, prefix + path, body, headers)
            assert status == 403
            assert own[1:-1].encode() not in text
    assert rig.lit() == {}


def test_every_route_refuses_another_host_or_origin(rig, link):
    port = urlsplit(link).port
    hosts = [f"elsewhere.invalid:{port}", f"127.0.0.1.invalid:{port}", "127.0.0.1"]
    origins = [
        "http://elsewhere.invalid",
        "null",
        f"http://127.0.0.1:{port + 1}",
        f"https://127.0.0.1:{port}",
        "",
    ]
    for foreign in [{"Host": host} for host in hosts] + [{"Origin": origin} for origin in origins]:
        assert [fetch(link, path, body, headers | foreign)[0] for path, body, headers in ROUTES] == [403] * 5
    assert rig.lit() == {}


def test_a_bad_message_is_refused_and_the_socket_goes_on(rig, link):
    good = json.dumps({"id": 7, "target": "pair.cs1", "verb": "set_ma", "args": [15]})
    bad = ["{", "[]", '{"target": ["wall"]}', '{"target": "wall", "verb": "off", "args": 1}']

    async def talk():
        async with aiohttp.ClientSession() as session, session.ws_connect(link + "socket") as socket:
            view, answers = {}, []
            for text in [*bad, good]:
                await socket.send_str(text)
                while "view" in (message := await socket.receive_json(timeout=PATIENCE_S)):
                    view |= message["view"]
                answers.append(message)
            return view, answers

    view, answers = asyncio.run(talk())
    assert all(answer["error"] for answer in answers[:-1])
    assert answers[-1] == {"id": 7, "error": None}
    assert view["state"]["pair.cs1"]["ma"] == rig.ma("pair.cs1") == 15


def test_uploads_have_the_limits_of_dim_and_a_bad_one_changes_nothing(rig, link, monkeypatch):
    monkeypatch.setattr(server, "_MOST_UPLOAD_MB", 0.001)
    rig.do("wall", "paint", [1], 0.5)
    for path, body, words in [
        (UPLOAD, b"", "cat.png: not a picture that can be read"),
        (UPLOAD, b"%!PS-Adobe-3.0 EPSF-3.0\n%%BoundingBox: 0 0 9 9\n", "cat.png: not a picture"),
        (UPLOAD, png((64, 64))[:60], "cat.png: the picture is damaged"),
        (UPLOAD, png_that_claims(8001, 8000), "the limit is 64 megapixels"),
        (UPLOAD, png_that_claims(32769, 1), "32768 pixels a side"),
        (UPLOAD, bytes(1001), "cat.png: too large: the limit is 0.001 MB"),
        (UPLOAD, iter([bytes(1001)]), "cat.png: too large"),  # in chunks, with no length
        (UPLOAD + "imum", png(), "the method must be one of"),
        ("picture?panel=pair", png(), "the board has no panel 'pair'"),
    ]:
        status, text, _ = fetch(link, path, body)
        assert status == 422
        assert words in json.loads(text)["error"]
    assert rig.lit() == {"pair.cs2": 30}


def test_a_picture_that_is_being_dimmed_at_all_off_is_not_shown(rig, link, monkeypatch):
    begun, off, dim = threading.Event(), threading.Event(), shows.dim
    monkeypatch.setattr(shows, "dim", lambda *given: (begun.set(), off.wait(PATIENCE_S), dim(*given))[-1])
    with ThreadPoolExecutor() as pool:
        upload = pool.submit(fetch, link, UPLOAD, png())
        assert begun.wait(PATIENCE_S)
        rig.worker.all_off().result(PATIENCE_S)
        off.set()
        assert b"dropped" in upload.result()[1]
    assert rig.bench.model("pair").changes == []
