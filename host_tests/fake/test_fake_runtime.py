"""The fake Pico's language, imports, files, time and callbacks."""

import array
import sys
import time

import pytest

from aatbench.fake import FakePico

MS = 1_000_000


@pytest.fixture
def pico():
    pico = FakePico()
    pico.exec("import machine, micropython, os, sys, time\nlog = []")
    return pico


@pytest.mark.parametrize("name", ["typing", "enum", "dataclasses", "abc", "__future__", "os.path", "pytest"])
def test_modules_that_micropython_lacks_cannot_be_imported(pico, name):
    with pytest.raises(ImportError, match=f"no module named '{name}'"):
        pico.exec(f"import {name}")


def test_names_that_micropython_lacks_are_missing(pico):
    with pytest.raises(NameError):
        pico.exec("TimeoutError")
    with pytest.raises(ImportError):
        pico.exec("from collections import defaultdict")


def test_picos_share_nothing_with_each_other_or_the_host():
    first, second = FakePico(), FakePico()
    first.exec("import aatled, time\naatled.mark = 1\ntime.sleep(3600)")
    assert "mark" not in vars(second.import_module("aatled"))
    assert (first.now_ns // MS, second.now_ns) == (3_600_000, 0)
    assert sys.modules["time"] is time
    assert sys.modules.get("aatled") is not first.import_module("aatled")


def test_annotations_are_not_evaluated(pico):
    assert pico.exec("def f(a: Missing) -> Gone: return a\nb: Absent = f(1)\nprint(b)") == "1\n"


def test_a_package_loads_its_parts_on_demand(pico):
    pico.files["lib/pkg/__init__.py"] = (
        "def __getattr__(name):\n"
        "    if name != 'Part': raise AttributeError(name)\n"
        "    return __import__('part', None, None, True, 1).Part"
    )
    pico.files["lib/pkg/part.py"] = "from .base import BASE\nPart = BASE + 1"
    pico.files["lib/pkg/base.py"] = b"BASE = 41"
    pico.exec("import pkg")
    assert pico.eval("list(sys.modules)") == ["pkg"]
    assert pico.exec("from pkg import Part\nprint(Part, pkg.base.BASE)") == "42 41\n"


def test_a_packages_getattr_hides_submodules_that_are_not_loaded(pico):
    pico.files |= {"plain/part.py": "", "lazy/part.py": ""}
    pico.files["lazy/__init__.py"] = "def __getattr__(name): raise AttributeError(name)"
    pico.exec("from plain import part")
    with pytest.raises(ImportError):
        pico.exec("from lazy import part")


def test_a_failed_import_can_be_tried_again(pico):
    pico.files["m.py"] = "1 / 0"
    with pytest.raises(ZeroDivisionError):
        pico.exec("import m")
    pico.files["m.py"] = "x = 1"
    assert pico.import_module("m").x == 1


def test_a_private_const_is_substituted_and_is_no_global(pico):
    pico.files["m.py"] = "from micropython import const\n_A = const(1 << 4)\nB = const(_A + 1)"
    assert pico.import_module("m").B == 17
    with pytest.raises(ImportError):
        pico.exec("from m import _A")
    with pytest.raises(SyntaxError, match="not a constant"):
        pico.exec("C = const(len(log))")


def test_viper_converts_parameters_and_truncates_stores(pico):
    pico.files["m.py"] = """
@micropython.viper
def copy(source: ptr16, target: ptr8, n: int) -> uint:
    for i in range(n):
        target[i] = source[i]
    return uint(ptr32(source)[0])
"""
    copy, source, target = pico.import_module("m").copy, array.array("H", [0x1234, 0xFEDC]), bytearray(2)
    assert copy(source, target, 2) == 0xFEDC_1234
    assert target == b"\x34\xdc"
    with pytest.raises(IndexError):
        copy(source, target, 3)
    with pytest.raises(NameError):
        pico.exec("@micropython.native\ndef f(): ptr8(b'')\nf()")


def test_files_are_shared_with_the_test(pico):
    pico.files["lib/a.txt"] = "é"
    pico.exec("with open('/b', 'w') as f: f.write(open('lib/a.txt').read())\nopen('b', 'a').write('!')")
    pico.exec("os.rename('b', 'c')\nos.remove('lib/a.txt')")
    assert pico.files == {"c": "é!"}
    assert pico.eval("os.stat('c')[6]") == 3
    assert pico.eval("os.listdir()") == ["c"]
    with pytest.raises(OSError, match=r"^\[Errno 2\] ENOENT$") as caught:
        pico.exec("open('b')")
    assert caught.value.args == (2,)


def test_a_soft_reset_forgets_python_and_runs_boot_10_ms_later():
    pico = FakePico(files={"boot.py": "import time\nbooted = time.ticks_ms()", "main.py": "print('main')"})
    pico.exec("import machine\nx = machine.Timer(period=1, callback=print)")
    pico.soft_reset()
    pico.advance(5)
    assert (pico.eval("booted"), pico.live_timers, pico.output) == (10, 0, "")
    with pytest.raises(NameError):
        pico.exec("x")


def test_an_error_in_boot_is_printed():
    pico = FakePico(files={"boot.py": "\nopen('board.json')"})
    assert pico.output.splitlines()[1:] == [
        '  File "boot.py", line 2, in <module>',
        "OSError: [Errno 2] ENOENT",
    ]


def test_exec_returns_its_own_output_and_leaves_the_rest(pico):
    with pytest.raises(KeyError):
        pico.exec("print('before')\n{}[0]")
    assert pico.exec("sys.stdout.write('after')") == "after"
    assert pico.output == "before\n"


def test_ticks_wrap_at_30_bits(pico):
    pico.advance(2**30 / 1000 - 1)
    pico.exec("a = time.ticks_us()\ntime.sleep_ms(2)\nb = time.ticks_us()")
    assert pico.eval("b") < pico.eval("a")
    assert 2000 <= pico.eval("time.ticks_diff(b, a)") < 2050
    with pytest.raises(OverflowError):
        pico.exec("time.ticks_add(a, 1 << 29)")
    with pytest.raises(TypeError):
        pico.exec("time.sleep_ms(1.5)")


def test_a_polling_loop_ends_and_timers_interrupt_it(pico):
    pico.exec("t = machine.Timer(mode=machine.Timer.ONE_SHOT, period=2, callback=log.append)")
    assert pico.live_timers == 1
    pico.exec("while time.ticks_ms() < 5: pass")
    assert (pico.eval("log == [t]"), pico.live_timers) == (True, 0)


def test_a_periodic_timer_keeps_its_rate_through_errors(pico):
    pico.exec("t = machine.Timer(freq=100, callback=lambda t: log.append(time.ticks_ms()) or 1 / 0)")
    pico.advance(35)
    pico.exec("t.deinit()")
    pico.advance(35)
    assert pico.eval("log") == [10, 20, 30]
    assert pico.output.count("ZeroDivisionError") == 3


def test_callbacks_never_nest_and_cannot_starve_the_caller(pico):
    pico.exec("""
def slow(t):
    log.append('in')
    time.sleep_ms(3)
    log.append('out')
t = machine.Timer(period=1, callback=slow)
time.sleep_ms(10)
""")
    log = pico.eval("log")
    assert len(log) >= 6
    assert log == ["in", "out"] * (len(log) // 2)


def test_callbacks_wait_for_enable_irq_in_a_queue_of_eight(pico):
    pico.exec("state = machine.disable_irq()\nfor i in range(8): micropython.schedule(log.append, i)")
    with pytest.raises(RuntimeError, match="schedule queue full"):
        pico.exec("micropython.schedule(log.append, 8)")
    pico.advance(1)
    assert pico.eval("log") == []
    pico.exec("machine.enable_irq(state)")
    assert pico.eval("log") == list(range(8))


def test_idle_ends_at_the_next_callback_or_after_1_ms(pico):
    pico.exec("machine.idle()")
    assert pico.now_ns == pytest.approx(MS, abs=50_000)
    pico.exec("t = machine.Timer(freq=4000, callback=log.append)\nmachine.idle()")
    assert pico.now_ns == pytest.approx(1.25 * MS, abs=100_000)


def test_scratch_registers_outlive_a_soft_reset_and_read_signed(pico):
    pico.exec("machine.mem32[0x4005800C] = 0x80000001\nmachine.mem32[0x4005A00C] = 2")
    pico.soft_reset()
    assert pico.import_module("machine").mem32[0x4005800C] == 0x80000003 - 2**32


@pytest.mark.parametrize("address", [0x2000_0000, 0x4005_8004, 0x5020_0048, 0xD000_0100])
def test_other_addresses_are_refused(pico, address):
    with pytest.raises(NotImplementedError, match="fake Pico"):
        pico.exec(f"machine.mem32[{address}]")


def test_a_closed_pico_refuses_to_run(pico):
    pico.close()
    with pytest.raises(RuntimeError, match="closed"):
        pico.exec("1")
