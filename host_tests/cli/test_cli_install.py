"""Installing, on a fake Pico whose cable can be pulled."""

import itertools
from contextlib import suppress
from types import SimpleNamespace

import pytest

from aatbench._pico import install as _install
from aatbench._pico.link import Link
from aatbench.fake import FakePico
from aatbench.firmware import FirmwareError, root_files
from aatbench.pico import SimulatedPort

BOARD = b'{"version": 1, "chips": {"lcd": {"part": "AAT3131", "en_set": 3}}}'
OTHER_BOARD = BOARD.replace(b"3}", b"4}")
PACKAGE = {"lib/aatled/__init__.mpy": b"M", "lib/aatled/big.mpy": bytes(range(256)) * 13}
MINE = {"boot.py": b"mine = 1", "main.py": b"mine = 2", "board.json": b"mine"}


@pytest.fixture(autouse=True)
def package(monkeypatch):
    """What is copied. The fake Pico runs the real sources whatever it is given."""
    monkeypatch.setattr(_install, "build", lambda: dict(PACKAGE))


class Files(dict):
    """Loses power after `steps` writes and renames."""

    steps = None

    def step(self):
        if self.steps == 0:
            raise Unplugged
        self.steps = self.steps and self.steps - 1

    def __setitem__(self, path, data):
        if not self.renaming:
            self.step()
        self.renaming = False
        super().__setitem__(path, data)

    renaming = False

    def pop(self, path):
        self.step()
        self.renaming = True
        return super().pop(path)


class Unplugged(BaseException):
    pass


class Cable(Link):
    def __init__(self, files):
        pico = FakePico(files=files)
        super().__init__(SimulatedPort(pico), SimpleNamespace(pico=pico, broken_rules=list))

    def exec(self, code, timeout=None):
        self.bench.pico.import_module("os").mkdir = lambda path: None
        return super().exec(code)


def install(files, board=BOARD):
    return _install.install(Cable(files), board)


def visible(files):
    return {path: data for path, data in files.items() if not path.startswith(".")}


def test_a_blank_pico_gets_everything_and_ends_with_the_board_live():
    files = {}
    link = Cable(files)
    done = _install.install(link, BOARD)
    wanted = PACKAGE | root_files() | {"board.json": BOARD}
    assert wanted.items() <= files.items()
    assert (sorted(done.copied), done.kept) == (sorted(wanted), {})
    _install.start_board(link)
    assert link.eval("lcd is board['lcd'], '_aatled_guard' in globals()") == (True, True)
    assert install(files).copied == []


def test_with_no_board_file_the_pico_keeps_its_own_and_it_is_still_not_the_users():
    files = {}
    install(files, None)
    assert "board.json" not in files
    assert PACKAGE.items() <= files.items()
    install(files)
    install(files, None)
    assert files["board.json"] == BOARD
    assert install(files, OTHER_BOARD).kept == {}


def test_stale_files_go_from_the_package_alone():
    files = dict.fromkeys(["lib/aatled/gone.py", "lib/aatled/old/gone.mpy", "lib/other.py", "notes"], b"")
    install(files)
    assert [path for path, data in files.items() if data == b""] == ["lib/other.py", "notes"]


def test_the_users_files_are_kept_and_no_earlier_copy_is_overwritten():
    files = MINE | {"boot.py.bak1": b"older"}
    kept = install(files).kept
    assert kept == {"board.json": "board.json.bak1", "boot.py": "boot.py.bak2", "main.py": "main.py.bak1"}
    assert {name: files[backup] for name, backup in kept.items()} == MINE
    assert files["boot.py.bak1"] == b"older"


def test_our_earlier_versions_are_replaced_and_lines_below_them_stay(monkeypatch):
    files = {}
    with monkeypatch.context() as patch:
        patch.setattr(_install, "root_files", lambda: {"boot.py": b"old = 1\n", "main.py": b"old = 2\n"})
        install(files)
    files["main.py"] += b"mine = 3\n"
    assert install(files, OTHER_BOARD).kept == {}
    assert files["main.py"] == root_files()["main.py"] + b"mine = 3\n"
    assert (files["boot.py"], files["board.json"]) == (root_files()["boot.py"], OTHER_BOARD)


def test_lines_added_to_our_files_stay():
    added = {name: data + b"mine = 3\n" for name, data in root_files().items()}
    files = dict(added)
    assert install(files).kept == {}
    assert added.items() <= files.items()


def test_a_light_of_the_old_board_file_goes_dark():
    link = Cable({})
    _install.install(link, BOARD)
    _install.start_board(link)
    link.exec("lcd.main.set_ma(15); lcd.wait()")
    edges = link.bench.pico.circuit.edges[3]
    assert edges[-1][1] == 1
    _install.install(link, OTHER_BOARD)
    assert edges[-1][1] == 0


@pytest.mark.parametrize("upgrade", [False, True])
def test_an_unplug_at_any_step_leaves_whole_files_and_a_rerun_finishes(upgrade):
    before = dict(MINE)
    if upgrade:
        install(before, OTHER_BOARD)
        before["lib/aatled/big.mpy"] = b"older"
    after = dict(before)
    install(after)
    for steps in itertools.count():
        files = Files(before)
        files.steps = steps
        try:
            install(files)
        except Unplugged:
            files = dict(files)
        else:
            break
        for path in [*PACKAGE, *MINE]:
            assert files.get(path) in (before.get(path), after[path], None)
        if files.get("boot.py") == after["boot.py"]:
            assert PACKAGE.keys() <= files.keys()
        staged = [path for path in after if files.get(_install._staged(path)) == after[path]]
        sent = []
        _install.install(
            Cable(files),
            BOARD,
            lambda paths, doing, sent=sent: sent.extend(paths if doing == "Copying" else ()) or paths,
        )
        assert visible(files) == visible(after)
        assert not set(sent) & set(staged)
        assert not any(path.startswith(".aatled-new") for path in files)
    assert steps > 10


def test_after_an_unplug_no_data_file_counts_as_changed_on_the_pico():
    before, app = {}, {"main.py": b"", "zones.json": b"2"}
    _install.install(Cable(before), BOARD, app=app | {"zones.json": b"1"})
    for steps in range(8):
        (files := Files(before)).steps = steps
        with suppress(Unplugged):
            _install.install(Cable(files), BOARD, app=app)
        _install.install(Cable(files := dict(files)), BOARD, app=app)
        assert files["zones.json"] == b"2"


def test_half_of_a_large_file_does_not_block_the_next_run():
    install(files := Files({"data.bin": bytes(800_000)}))
    files.steps = 100  # pieces of 3 KB
    with pytest.raises(Unplugged):
        _install.install(Cable(files), BOARD, app={"main.py": b"", "song.wav": bytes(400_000)})
    assert sum(map(len, files.values())) > 1_050_000
    _install.install(Cable(files := dict(files)), BOARD, app={"main.py": b"", "other.wav": bytes(400_000)})
    assert [path for path in files if "song" in path] == []


def test_nor_does_half_of_one_that_release_0_3_was_copying():
    files = {"song.wav.aatled": bytes(800_000), "data.bin": bytes(550_000)}
    _install.install(Cable(files), BOARD, app={"main.py": b"", "song.wav": bytes(90_000)})
    assert [path for path in files if "song" in path] == ["song.wav"]


def test_a_package_that_does_not_fit_beside_the_old_one_takes_its_place():
    """On a Pico W the package fills more than half of the flash."""
    install(files := {"data.bin": bytes(900_000)})
    files["lib/aatled/big.mpy"] = bytes(530_000)
    assert install(files).copied == ["lib/aatled/big.mpy"]
    assert PACKAGE.items() <= files.items()
    assert len(files["data.bin"]) == 900_000


def test_a_damaged_copy_replaces_nothing():
    class Damaging(dict):
        def __setitem__(self, path, data):
            super().__setitem__(path, data[:-1] if path.endswith("main.py") else data)

    files = Damaging(MINE)
    with pytest.raises(FirmwareError, match=r"main\.py.* was damaged"):
        install(files)
    assert MINE.items() <= files.items()


@pytest.mark.parametrize(
    ("key", "value", "reason"),
    [
        ("version", (1, 24, 1, ""), "has MicroPython 1.24.1, and aatled needs 1.25"),
        ("_machine", "Raspberry Pi Pico2 with RP2350-RISCV", "only on an RP2040"),
        ("_mpy", 0x1007, "cannot load .mpy files"),
    ],
)
def test_a_micropython_that_cannot_run_it_is_left_alone(key, value, reason):
    link = Cable({})
    setattr(link.bench.pico.import_module("sys").implementation, key, value)
    with pytest.raises(FirmwareError, match=reason):
        _install.install(link, BOARD)
    assert link.bench.pico.files == {}
