"""What a user gets from the wheel: types, the examples' tests on both Picos, and a first program."""

import json
import os
import re
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest

from commands import command

ROOT = Path(__file__).parents[2]
STUBS = ROOT / ".venv" / "stubs"

pytestmark = pytest.mark.slow


def python(*arguments, **options):
    return subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, **options)


@pytest.fixture
def typed_project(tmp_path, installed):
    """Set up as docs/testing.md says, with an environment that has nothing but aatled."""
    if not STUBS.is_dir():
        pytest.skip("no MicroPython stubs: run `make lint`")
    venv.create(tmp_path / "env")
    shutil.copytree(installed, next(tmp_path.glob("env/**/site-packages")), dirs_exist_ok=True)
    shutil.copytree(STUBS, tmp_path / "typings")
    (settings,) = re.findall(
        r"^```toml\n(.*?)^```", (ROOT / "docs/testing.md").read_text("utf-8"), re.M | re.S
    )
    (tmp_path / "pyproject.toml").write_text(settings)
    shutil.copy(Path(__file__).with_name("typed_program.py.txt"), tmp_path / "program.py")
    shutil.copy(ROOT / "examples/nightlight/nightlight.py", tmp_path)
    return tmp_path


def mypy(folder, interpreter, files):
    printed = python("-m", "mypy", "--python-executable", interpreter, *files, cwd=folder).stdout
    return {(name, int(line)) for name, line in re.findall(r"^(.+?):(\d+): error", printed, re.M)}


def pyright(folder, interpreter, files):
    offline = os.environ | {"PYRIGHT_PYTHON_IGNORE_WARNINGS": "1"}  # or it would look for a newer release
    done = python(
        "-m", "pyright", "--outputjson", "--pythonpath", interpreter, *files, cwd=folder, env=offline
    )
    found = json.loads(done.stdout)["generalDiagnostics"]
    return {(Path(each["file"]).name, each["range"]["start"]["line"] + 1) for each in found}


@pytest.mark.parametrize("checker", [mypy, pyright])
def test_a_checker_reports_the_users_mistakes_and_none_of_ours(typed_project, checker):
    lines = (typed_project / "program.py").read_text().splitlines()
    marked = {("program.py", number) for number, line in enumerate(lines, 1) if line.endswith("# wrong")}
    interpreter = shutil.which("python", path=next(typed_project.glob("env/*/activate")).parent)
    assert checker(typed_project, interpreter, ["program.py", "nightlight.py"]) == marked


@pytest.mark.parametrize("pico", ["fake", pytest.param("emulated", marks=pytest.mark.emulated)])
@pytest.mark.parametrize(("example", "tests"), [("nightlight", 3), ("camera", 1)])
def test_the_examples_pass(tmp_path, installed, example, tests, pico, request):
    folder = shutil.copytree(ROOT / "examples" / example, tmp_path / example)
    (folder / "conftest.py").write_text(
        f"import aatbench\nassert aatbench.__file__.startswith({str(installed)!r})"
    )
    env = os.environ | {"PYTHONPATH": str(installed)}
    if pico == "emulated":
        env["MICROPYTHON_UF2"] = str(request.getfixturevalue("emulator_image"))
    done = python("-m", "pytest", f"--aatled-pico={pico}", cwd=folder, env=env)
    assert re.search(f"= {tests} passed in ", done.stdout), done.stdout + done.stderr


@pytest.fixture
def empty_folder(tmp_path, installed, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(installed))


def aatled(line):
    done = python("-m", "aatbench", *line.split(), stdin=subprocess.DEVNULL)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("part", ["AAT3104-2", "AAT2803", "AAT2860-3", "AAT2400"])
def test_from_an_empty_folder_to_a_lit_led(empty_folder, part):
    aatled(f"init lamp={part} --app")
    assert " passed in " in python("-m", "pytest", check=True).stdout
    assert re.search(r"ms\] lamp\.\w+ [\d.]+ mA", aatled("run --sim --seconds 1"))


@pytest.mark.emulated
def test_from_an_empty_folder_to_an_edit_and_a_crash_on_real_micropython(
    empty_folder, emulator_image, monkeypatch
):
    monkeypatch.setenv("MICROPYTHON_UF2", str(emulator_image))
    aatled("init lamp=AAT3131 --app")
    assert " passed in " in python("-m", "pytest", check=True).stdout
    with command("emulate") as pico, command(f"run --watch {pico('--port').splitlines()[-1]}") as until:
        assert "lamp.main:" in until("Waiting for a save")
        pico("ms] lamp.main")
        Path("main.py").write_text("print('edited')\n1 / 0\n")
        shown = until("Waiting for a save")
    assert (
        'Copying 1/1 main.py\nedited\nTraceback (most recent call last):\n  File "main.py", line 2' in shown
    )
