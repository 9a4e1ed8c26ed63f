"""Finding a Pico, and what goes wrong with ports and drives."""

import functools
import os
import socket
import struct
import threading
from http.server import HTTPServer, SimpleHTTPRequestHandler
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from aatbench._cli import make_app
from aatbench._pico import bootsel as _bootsel
from aatbench._pico import serial as _serial
from aatbench.image import ImageError, download_image, newest_for

IMAGE = "RPI_PICO-20260406-v1.28.0.uf2"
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
    with _serial.open_port(os.ttyname(ends[1])) as first:
        aatled(f"status --port {first.port.name}", fails="in use by another program")
    for end in ends:
        os.close(end)


def test_a_port_that_refuses_is_silent_or_goes_away(aatled, monkeypatch):
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        port = f"socket://127.0.0.1:{server.getsockname()[1]}"
        aatled(f"status --port {port}", fails="nothing answers there")
        server.listen()
        with _serial.open_port(port) as link:
            server.accept()[0].close()
            with pytest.raises(ConnectionError, match="check its cable"):
                link.finish()
        monkeypatch.setattr(_serial.Link, "greeting_s", 0.05)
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
    assert _bootsel.find_drive() == drive
    (drive / "INFO_UF2.TXT").write_text("Board-ID: SAMD21G18A-Feather-v0\n")
    assert _bootsel.find_drive() is None
    (tmp_path / "by-label").touch()
    with pytest.raises(OSError, match="not mounted"):
        _bootsel.find_drive()


def test_micropython_is_downloaded_once_and_the_new_port_is_used(drive, ports, tmp_path, monkeypatch):
    (tmp_path / IMAGE).write_bytes(UF2)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(_serial, "open_port", str)
    ports.append(usb("other"))

    def say(line):
        if line.startswith("Copying"):
            ports.append(usb(f"new{len(ports)}"))

    with HTTPServer(("127.0.0.1", 0), functools.partial(SimpleHTTPRequestHandler, directory=tmp_path)) as web:
        threading.Thread(target=web.handle_request, daemon=True).start()
        url = f"http://127.0.0.1:{web.server_port}/{IMAGE}"
        monkeypatch.setattr(_bootsel, "download_image", lambda pico: download_image(url))
        assert _bootsel.install_micropython(drive, None, say, "pico") == "new1"
    assert (drive / "micropython.uf2").read_bytes() == UF2
    assert _bootsel.install_micropython(drive, None, say, "pico") == "new2"


def test_flash_checks_its_inputs_before_it_writes_to_the_drive(aatled, drive, tmp_path, monkeypatch):
    monkeypatch.setenv("MICROPYTHON_UF2", str(tmp_path / IMAGE))
    (tmp_path / IMAGE).write_bytes(UF2)
    (tmp_path / "bad.json").write_text('{"version": 1, "chips": {"lcd": {"part": "AAT3131"}}}')
    aatled("flash --board bad.json", fails="en_set")
    aatled("flash --drive .", fails="is not the drive of an RP2040")
    aatled("flash --port missing", fails="no such port")
    (tmp_path / IMAGE).write_bytes(UF2[:-1])
    aatled("flash --pico pico", fails="not a whole UF2")
    assert [path.name for path in drive.iterdir()] == ["INFO_UF2.TXT"]
    (tmp_path / IMAGE).write_bytes(UF2)
    aatled("flash --pico pico", fails="did not come back")
    assert (drive / "micropython.uf2").read_bytes() == UF2


@pytest.fixture
def images(drive, tmp_path):
    """The cache holds each board's image, of a tested release and of a later one."""
    (tmp_path / "aatled").mkdir()
    for board in "RPI_PICO", "RPI_PICO_W":
        for release in "20260406-v1.28.0", "20270101-v1.31.0":
            (tmp_path / "aatled" / f"{board}-{release}.uf2").write_bytes(UF2)
    (tmp_path / "w.json").write_text('{"version": 1, "pico": "Pico-W", "chips": {}}')


def stderr_of(line, typed=None):
    return CliRunner().invoke(make_app(), line.split(), input=typed).stderr


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("flash --board w.json", "Copying RPI_PICO_W-20260406-v1.28.0.uf2 to {}\n"),
        ("flash --pico pico-w", "Copying RPI_PICO_W-20260406-v1.28.0.uf2 to {}\n"),
        ("flash --pico pico", "Copying RPI_PICO-20260406-v1.28.0.uf2 to {}\n"),
    ],
)
def test_the_image_is_the_boards_own_and_of_the_newest_tested_release(aatled, drive, images, line, said):
    assert stderr_of(line).startswith(said.format(drive))


@pytest.mark.parametrize(("answer", "board"), [("y\n", "RPI_PICO_W-"), ("\nn\n", "RPI_PICO-")])
def test_a_terminal_is_asked_which_board_it_is(aatled, images, monkeypatch, answer, board):
    monkeypatch.setattr("aatbench._cli.programs.on_terminal", lambda: True)
    assert f"Copying {board}" in stderr_of("flash", answer)


def test_an_image_that_could_cost_the_files_is_not_written(aatled, drive, images, tmp_path, monkeypatch):
    aatled("flash --board w.json --pico pico", fails='w.json says "pico-w"')
    aatled("flash", fails="add --pico pico or --pico pico-w")
    aatled("flash --pico other", fails="name its own in MICROPYTHON_UF2")
    monkeypatch.setenv("MICROPYTHON_UF2", str(tmp_path / "aatled" / IMAGE))
    aatled("flash", fails="add --pico pico or --pico pico-w")
    aatled("flash --board w.json", fails="would cost a pico-w its files")
    (drive / "INFO_UF2.TXT").write_text("Model: Raspberry Pi RP2350\nBoard-ID: RP2350\n")
    for line in "flash", f"flash --drive '{drive}'":
        aatled(f"{line} --pico pico2", fails="not a whole UF2 image for the RP2350")
    assert [path.name for path in drive.iterdir()] == ["INFO_UF2.TXT"]


def rp2350_image(board, family=0xE48BFF59):
    """As picotool makes it: the block for erratum E10, and then the program, which holds the board's name."""
    heads = (0xA000, 0x10FFFF00, 256, 0, 2, 0xE48BFF57), (0x2000, 0x10000000, 256, 0, 1, family)
    payloads = b"\xef" * 256, f"Raspberry Pi {board} with RP2350".encode()
    return b"".join(
        struct.pack("<8I476sI", 0x0A324655, 0x9E5D5157, *head, payload, 0x0AB16F30)
        for head, payload in zip(heads, payloads, strict=True)
    )


@pytest.fixture
def pico2_drive(drive, images, tmp_path):
    (drive / "INFO_UF2.TXT").write_text("UF2 Bootloader v1.0\nModel: Raspberry Pi RP2350\nBoard-ID: RP2350\n")
    for name, board in ("RPI_PICO2", "Pico2"), ("RPI_PICO2_W", "Pico 2 W"):
        (tmp_path / "aatled" / f"{name}-20250101-v{newest_for('pico2')}.uf2").write_bytes(rp2350_image(board))
    risc_v = rp2350_image("Pico2", 0xE48BFF5A)
    (tmp_path / "aatled" / "RPI_PICO2-RISCV-20260101-v1.25.0.uf2").write_bytes(risc_v)
    return drive


@pytest.mark.parametrize(
    ("line", "typed", "board"),
    [
        ("flash --pico pico2", None, "Pico2"),
        ("flash --pico pico2-w", None, "Pico 2 W"),
        ("flash", "y\n", "Pico 2 W"),
    ],
)
def test_a_pico_2_gets_its_image_without_the_block_that_erases_a_sector_of_its_files(
    aatled, pico2_drive, monkeypatch, line, typed, board
):
    monkeypatch.setattr("aatbench._cli.programs.on_terminal", lambda: True)
    stderr_of(line, typed)
    assert (pico2_drive / "micropython.uf2").read_bytes() == rp2350_image(board)[512:]


def test_no_image_goes_to_the_wrong_processor_or_board(aatled, pico2_drive, tmp_path, monkeypatch):
    aatled("flash", fails="add --pico pico2 or --pico pico2-w")
    aatled("flash --board w.json", fails="is an RP2350, which a pico-w does not have")
    monkeypatch.setenv("MICROPYTHON_UF2", str(own := tmp_path / "renamed.uf2"))
    own.write_bytes(rp2350_image("Pico2"))
    aatled("flash --pico pico2-w", fails="would cost a pico2-w its files")
    own.write_bytes(rp2350_image("Pico2", 0xE48BFF5A))
    aatled("flash --pico pico2", fails="not a whole UF2 image for the RP2350's Arm cores")
    (pico2_drive / "INFO_UF2.TXT").write_text("Board-ID: RPI-RP2\n")
    own.write_bytes(rp2350_image("Pico2"))
    aatled("flash --pico pico2", fails="is an RP2040, which a pico2 does not have")
    aatled("flash --pico pico", fails="not a whole UF2 image for the RP2040")
    assert [path.name for path in pico2_drive.iterdir()] == ["INFO_UF2.TXT"]


def test_with_no_network_an_older_image_in_the_cache_serves(aatled, drive, tmp_path, monkeypatch):
    def offline(pico):
        raise ImageError("cannot download")

    monkeypatch.setattr(_bootsel, "download_image", offline)
    assert "cannot download" in stderr_of("flash --pico pico")
    (tmp_path / "aatled").mkdir()
    (tmp_path / "aatled" / "RPI_PICO-20250415-v1.25.0.uf2").write_bytes(UF2)
    assert "Copying RPI_PICO-20250415" in stderr_of("flash --pico pico")


@pytest.mark.skipif(os.name == "nt", reason="Windows has no groups for ports")
def test_a_new_port_without_permission_is_named_as_the_cause(drive, images, ports, tmp_path, monkeypatch):
    (tmp_path / "ttyACM0").touch()
    monkeypatch.setattr(os, "access", lambda path, mode: False)
    with pytest.raises(ConnectionError, match="ttyACM0: permission denied; join the group"):
        _bootsel.install_micropython(
            drive, None, lambda line: ports.append(usb(tmp_path / "ttyACM0")), "pico"
        )
