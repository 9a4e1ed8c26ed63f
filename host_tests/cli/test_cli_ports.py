"""Finding a Pico, and what goes wrong with ports and drives."""

import functools
import os
import socket
import struct
import threading
from http.server import HTTPServer, SimpleHTTPRequestHandler
from types import SimpleNamespace

import pytest

from aatbench._link import bootsel as _bootsel
from aatbench._link import serial as _serial
from aatbench.image import download_image

IMAGE = "RPI_PICO-20250415-v1.25.0.uf2"
UF2 = struct.pack("<8I476xI", 0x0A324655, 0x9E5D5157, 0x2000, 0, 256, 0, 1, 0xE48BFF56, 0x0AB16F30)


def usb(device, vid=0x2E8A, pid=0x0005):
    return SimpleNamespace(device=str(device), vid=vid, pid=pid, serial_number=f"e6{pid}")


def test_only_a_pico_that_is_alone_is_chosen(aatled, ports, tmp_path):
    ports += [usb(tmp_path / "probe", pid=0x000C), usb(tmp_path / "arduino", vid=0x2341, pid=0x43)]
    aatled("status", fails="no Pico with MicroPython found")
    aatled("status --port id:e612", fails="probe: there is no such port")
    aatled("status --port id:x", fails="no device has the serial number x")
    ports.append(usb(tmp_path / "a"))
    aatled("status --port auto", fails=f"cannot open {tmp_path}/a:")
    ports.append(usb(tmp_path / "b"))
    aatled("off", fails=f"several Picos found, so name the port of one: {tmp_path}/a, {tmp_path}/b")
    aatled(f"off --port port:{tmp_path}/b", fails=f"cannot open {tmp_path}/b:")


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
def test_a_port_in_use(aatled):
    ends = os.openpty()
    with _serial.SerialLink(os.ttyname(ends[1])) as first:
        aatled(f"status --port {first.device}", fails="in use by another program")
    for end in ends:
        os.close(end)


def test_a_port_that_refuses_is_silent_or_goes_away(aatled, monkeypatch):
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        port = f"socket://127.0.0.1:{server.getsockname()[1]}"
        aatled(f"status --port {port}", fails="nothing answers there")
        server.listen()
        with _serial.SerialLink(port) as link:
            server.accept()[0].close()
            with pytest.raises(ConnectionError, match="check its cable"):
                link.exec("pass")
        monkeypatch.setattr(_serial, "_GREETING_S", 0.05)
        assert aatled(f"status --json --port {port}", fails="does not answer") == ""


@pytest.fixture
def drive(tmp_path, monkeypatch):
    """A mounted Pico in BOOTSEL mode, and an empty cache."""
    folder = tmp_path / "Volumes" / "RPI-RP2 1"
    folder.mkdir(parents=True)
    (folder / "INFO_UF2.TXT").write_text("UF2 Bootloader v3.0\nModel: Raspberry Pi RP2\nBoard-ID: RPI-RP2\n")
    escaped = str(folder).replace(" ", "\\040")
    (tmp_path / "mounts").write_text(f"/dev/a {tmp_path} vfat rw 0 0\n/dev/b {escaped} vfat rw 0 0\n")
    monkeypatch.delenv("MICROPYTHON_UF2", raising=False)
    monkeypatch.setattr("platformdirs.user_cache_path", lambda app: tmp_path / app)
    monkeypatch.setattr(_bootsel, "_POLL_S", 0)
    return folder


def test_the_drive_is_found_on_linux_and_macos(drive, tmp_path):
    assert _bootsel.find_drive() == drive
    (tmp_path / "mounts").unlink()
    assert _bootsel.find_drive() == drive
    (drive / "INFO_UF2.TXT").write_text("Board-ID: RP2350\n")
    assert _bootsel.find_drive() is None
    (tmp_path / "by-label").touch()
    with pytest.raises(OSError, match="not mounted"):
        _bootsel.find_drive()


def test_micropython_is_downloaded_once_and_the_new_port_is_used(drive, ports, tmp_path, monkeypatch):
    (tmp_path / IMAGE).write_bytes(UF2)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(_serial, "SerialLink", str)
    ports.append(usb("other"))

    def say(line):
        if line.startswith("Copying"):
            ports.append(usb(f"new{len(ports)}"))

    with HTTPServer(("127.0.0.1", 0), functools.partial(SimpleHTTPRequestHandler, directory=tmp_path)) as web:
        threading.Thread(target=web.handle_request, daemon=True).start()
        url = f"http://127.0.0.1:{web.server_port}/{IMAGE}"
        monkeypatch.setattr(_bootsel, "download_image", lambda: download_image(url))
        assert _bootsel.install_micropython(drive, None, say) == "new1"
    assert (drive / "micropython.uf2").read_bytes() == UF2
    assert _bootsel.install_micropython(drive, None, say) == "new2"


def test_flash_checks_its_inputs_before_it_writes_to_the_drive(aatled, drive, tmp_path, monkeypatch):
    monkeypatch.setenv("MICROPYTHON_UF2", str(tmp_path / IMAGE))
    (tmp_path / IMAGE).write_bytes(UF2)
    (tmp_path / "bad.json").write_text('{"version": 1, "chips": {"lcd": {"part": "AAT3131"}}}')
    aatled("flash --board bad.json", fails="en_set")
    aatled("flash --drive .", fails="is not the drive of an RP2040")
    aatled("flash --port missing", fails="no such port")
    (tmp_path / IMAGE).write_bytes(UF2[:-1])
    aatled("flash", fails="not a whole UF2")
    assert [path.name for path in drive.iterdir()] == ["INFO_UF2.TXT"]
    (tmp_path / IMAGE).write_bytes(UF2)
    aatled("flash", fails="did not come back")
    assert (drive / "micropython.uf2").read_bytes() == UF2
