import os
import struct
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from aatbench import image
from aatbench.image import ImageError, download_image, find_image

NAME = "RPI_PICO-20250415-v1.25.0.uf2"


def uf2(blocks=3, family=0xE48BFF56):
    return b"".join(
        struct.pack("<8I476xI", 0x0A324655, 0x9E5D5157, 0x2000, 256 * n, 256, n, blocks, family, 0x0AB16F30)
        for n in range(blocks)
    )


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.delenv("MICROPYTHON_UF2", raising=False)
    monkeypatch.setattr("platformdirs.user_cache_path", lambda app: tmp_path / app)
    return tmp_path / "aatled"


@pytest.fixture
def serve(monkeypatch):
    """Puts bytes on a loopback server and returns their address."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(server.status)
            self.end_headers()
            self.wfile.write(server.body)

        def log_message(self, *args):
            pass

    def publish(body, status=200, name=NAME):
        server.body, server.status = body, status
        return f"http://127.0.0.1:{server.server_port}/{name}"

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield publish
        server.shutdown()


def test_the_newest_release_for_this_board_is_found(cache):
    assert find_image() is None
    cache.mkdir()
    for name in ("RPI_PICO_W-20260101-v1.28.0.uf2", "RPI_PICO2-20260101-v1.28.0.uf2"):
        (cache / name).touch()
    assert find_image() is None
    newest = cache / "RPI_PICO-20250911-v1.26.1.uf2"
    newest.touch()
    os.utime(newest, (0, 0))
    (cache / NAME).touch()
    assert find_image() == newest


def test_the_variable_wins_and_must_name_a_file(cache, tmp_path, monkeypatch):
    cache.mkdir()
    (cache / NAME).touch()
    own = tmp_path / "own.uf2"
    monkeypatch.setenv("MICROPYTHON_UF2", str(own))
    with pytest.raises(ImageError, match=r"MICROPYTHON_UF2 names .*own\.uf2"):
        find_image()
    own.touch()
    assert find_image() == own


def test_a_download_is_what_is_found_next(cache, serve):
    path = download_image(serve(uf2()))
    assert path.read_bytes() == uf2()
    assert list(cache.iterdir()) == [path] == [find_image()]


@pytest.mark.parametrize(
    ("reply", "reason"),
    [
        ({"body": b""}, "not a whole UF2"),
        ({"body": uf2()[:-512]}, "not a whole UF2"),
        ({"body": uf2()[:-1]}, "not a whole UF2"),
        ({"body": uf2(family=0xE48BFF59)}, "for the RP2040"),
        ({"body": b"<html>".ljust(512)}, "not a whole UF2"),
        ({"body": b"", "status": 404}, "404"),
        ({"body": uf2(), "name": "RPI_PICO_W-20250415-v1.25.0.uf2"}, "are named RPI_PICO-"),
    ],
)
def test_a_bad_download_leaves_the_cache_as_it_was(cache, serve, reply, reason):
    cache.mkdir()
    (cache / NAME).write_bytes(b"earlier")
    with pytest.raises(ImageError, match=reason):
        download_image(serve(**reply))
    assert [path.read_bytes() for path in cache.iterdir()] == [b"earlier"]


def test_the_command_prints_the_path_or_exits_with_one_line(cache, serve, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["image", "--url", serve(uf2())])
    image._main()
    assert capsys.readouterr().out == f"{cache / NAME}\n"
    serve(b"", status=503)
    with pytest.raises(SystemExit, match=r"\Acannot download http://127.0.0.1.*503.*\Z"):
        image._main()


def test_each_board_has_its_own_images(cache, serve):
    name = "RPI_PICO_W-20260406-v1.28.0.uf2"
    assert image.image_url("pico-w").endswith("/" + name)
    path = download_image(serve(uf2(), name=name), "pico-w")
    assert (find_image(), find_image("pico-w"), find_image("pico-w", "1.25.0")) == (None, path, None)
