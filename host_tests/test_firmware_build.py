import socket
import subprocess
import sys

import pytest

import rig
from aatbench import firmware
from aatbench.emulated import EmulatedPico

VIPER = "import micropython\n@micropython.viper\ndef double(n: int) -> int:\n    return n * 2\n"


@pytest.fixture
def package(tmp_path, monkeypatch):
    """A small `aatled` that stands in for the real one and that CPython cannot import."""
    folder = tmp_path / "aatled"
    (folder / "sub").mkdir(parents=True)
    (folder / "__init__.py").write_text("import machine\n")
    (folder / "sub" / "fast.py").write_text(VIPER)
    monkeypatch.delitem(sys.modules, "aatled", raising=False)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    return folder


def command(*args):
    return subprocess.run([sys.executable, "-m", "aatbench.firmware", *args], capture_output=True, text=True)


def test_each_module_is_compiled_under_its_name_on_the_pico(package):
    files = firmware.build()
    assert list(files) == ["lib/aatled/__init__.mpy", "lib/aatled/sub/fast.mpy"]
    assert files["lib/aatled/sub/fast.mpy"].startswith(b"M\x06")
    assert str(package).encode() not in files["lib/aatled/sub/fast.mpy"]


def test_only_a_changed_module_is_compiled_again(package):
    before = firmware.build()
    (package / "__init__.py").write_text("import rp2\n")
    after = firmware.build()
    assert after["lib/aatled/__init__.mpy"] != before["lib/aatled/__init__.mpy"]
    assert after["lib/aatled/sub/fast.mpy"] is before["lib/aatled/sub/fast.mpy"]


def test_check_fails_with_what_mpy_cross_said(package):
    assert command("check").stdout.startswith("Compiled 2 files")
    (package / "bad.py").write_text("\nx = = 1\n")
    result = command("check")
    assert result.returncode == 1
    assert '"aatled/bad.py", line 2\nSyntaxError' in result.stderr


def test_a_port_that_does_not_open_is_one_line(package):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        port = f"socket://127.0.0.1:{deaf.getsockname()[1]}"
        result = command("install", "--port", port)
    assert result.returncode == 1
    (line,) = result.stderr.splitlines()
    assert line.startswith(f"cannot install the firmware (port {port})")


@pytest.mark.emulated
def test_install_on_a_blank_pico(package, emulator_image):
    with EmulatedPico(image=emulator_image, firmware=False) as pico:
        with pico.serve() as port:
            assert firmware.install(port) == []
        assert pico.eval("'_aatled_guard' in globals()")
        assert pico.exec("from aatled.sub.fast import double; print(double(21))") == "42\n"


@pytest.mark.emulated
def test_install_removes_stale_files_from_the_package_alone(package, emulator_image):
    files = dict.fromkeys(["lib/aatled/__init__.py", "lib/aatled/old/gone.mpy", "lib/other.py"], "")
    with EmulatedPico(image=emulator_image, files=files) as pico:
        with pico.serve() as port:
            firmware.install(port)
        pico.exec("from os import listdir")
        assert pico.eval("listdir('lib')") == ["aatled", "other.py"]
        assert pico.eval("listdir('lib/aatled')") == ["__init__.mpy", "sub"]


@pytest.mark.emulated
def test_install_keeps_the_users_boot_py_and_every_earlier_copy(package, emulator_image):
    files = {"boot.py": "mine = 2", "boot.py.bak1": "mine = 1"}
    with EmulatedPico(image=emulator_image, files=files, firmware=False) as pico:
        with pico.serve() as port:
            assert firmware.install(port) == ["Kept the Pico's boot.py as boot.py.bak2"]
        found = pico.eval("{name: open(name).read() for name in __import__('os').listdir() if name != 'lib'}")
    assert found == rig.BOOT | {"boot.py.bak1": "mine = 1", "boot.py.bak2": "mine = 2"}


@pytest.mark.emulated
def test_install_leaves_a_boot_py_that_begins_with_the_guard(package, emulator_image):
    files = {"boot.py": rig.BOOT["boot.py"] + "mine = 3\n"}
    with EmulatedPico(image=emulator_image, files=files, firmware=False) as pico:
        with pico.serve() as port:
            assert firmware.install(port) == []
        assert pico.eval("(mine, __import__('os').listdir())") == (3, ["boot.py", "lib"])
