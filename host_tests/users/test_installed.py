"""What a user gets from the wheel: types, and the night light's tests on both Picos."""

import json
import os
import re
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest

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
