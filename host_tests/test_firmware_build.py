import subprocess
import sys

import pytest

from aatbench import firmware

VIPER = "import micropython\n@micropython.viper\ndef double(n: int) -> int:\n    return n * 2\n"


@pytest.fixture
def package(tmp_path, monkeypatch):
    """A small `aatled` that stands in for the real one and that CPython cannot import."""
    folder = tmp_path / "aatled"
    (folder / "sub").mkdir(parents=True)
    (folder / "__init__.py").write_text("import machine\n")
    (folder / "_rp2").mkdir()
    (folder / "_rp2" / "archive.py").write_text("")
    (folder / "sub" / "fast.py").write_text(VIPER)
    monkeypatch.delitem(sys.modules, "aatled", raising=False)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    return folder


def command(*args):
    return subprocess.run([sys.executable, "-m", "aatbench.firmware", *args], capture_output=True, text=True)


def test_each_module_is_compiled_under_its_name_on_the_pico(package):
    files = firmware.build()
    assert list(files) == ["lib/aatled/__init__.mpy", "lib/aatled/_archive.mpy"]
    assert b"/lib/./aatled/sub/fast.mpy" in files["lib/aatled/_archive.mpy"]
    assert str(package).encode() not in files["lib/aatled/_archive.mpy"]


def test_only_a_changed_module_is_compiled_again(package):
    before = firmware.build()
    (package / "sub" / "fast.py").write_text("import rp2\n")
    after = firmware.build()
    assert after["lib/aatled/__init__.mpy"] is before["lib/aatled/__init__.mpy"]
    assert after["lib/aatled/_archive.mpy"] != before["lib/aatled/_archive.mpy"]


def test_check_fails_with_what_mpy_cross_said(package):
    assert command("check").stdout.startswith("Compiled 3 files")
    (package / "bad.py").write_text("\nx = = 1\n")
    result = command("check")
    assert result.returncode == 1
    assert '"aatled/bad.py", line 2\nSyntaxError' in result.stderr
