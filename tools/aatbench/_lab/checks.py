"""One chip's bring-up: what a check can do and ask, and the checks that every family gets."""

import platform
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any, Protocol

from .._parts import facts_of, one_of
from .._parts.facts import SWEEP, NotCheckedError, Result, Verdict
from .._pico.client import Client, Target, UnreachedError, all_off
from .._pico.errors import ChipError, PicoMemoryError
from .._pico.install import get_file, put_file
from .._pico.link import LONG_TIMEOUT_S, Link
from ..board import BoardFile
from ..firmware import version
from .diagnosis import diagnose
from .rewrite import Key, with_options
from .sweep import nominal_steps, reported_trouble
from .wiring import chip_side

Checks = dict[str, Callable[["ChipBringup"], Result | None]]

_TRIAL = ".aatled-trial.json"  # This is a real board file, so that a reset also darkens its chips.
_RUNTIME = "[(i.version[:3], i._machine) for i in [__import__('sys').implementation]][0]"
_SETTLE_S = 0.1
_VISIBLE_MA = 0.5
_UNANSWERED = "it was not answered"
_FLASH_MS = 20
_METERED_MA = 5  # for each output: enough for a common meter, and above the lowest steps
_TOLERANCE = 0.25  # as `aatled sweep` has by default
_NO_STEP = Result("not checked", "its limit is below its lowest step")


class BringupPico:
    """The Pico during a bring-up. Each `restart` gives a new `client`. Its own board file is never changed.

    A board can leave too little heap to copy a file, so the Pico is reset before each copy.
    """

    client: Client

    def __init__(self, link: Link, file: BoardFile) -> None:
        self._link, self._file = link, file
        self.simulated = link.bench is not None
        self._tried: dict[Key, Any] = {}  # the options that the trial file on the Pico has
        self._chips: dict[str, Any] = {}
        try:
            theirs = get_file(link, "board.json")
        except PicoMemoryError:
            self._reset()
            theirs = get_file(link, "board.json")
        if theirs != file.data:
            raise ValueError("the Pico does not have this board file: run `aatled flash` with it first")
        self._reset()
        # The driver measures a bus's burst step only if the board file does not give it.
        told = [name for name, bus in file.buses.items() if "burst_step" in bus and "sdo" in bus]
        self.trying: dict[Key, Any] = {Key("buses", name, "burst_step"): None for name in told}

    def versions(self) -> dict[str, str]:
        release, machine = self._link.eval(_RUNTIME)
        return {
            "aatled": version(),
            "MicroPython": ".".join(map(str, release)),
            "Pico": "the fake Pico, with chip models in place of chips" if self.simulated else machine,
            "host": f"Python {platform.python_version()} on {platform.system()}",
        }

    def restart(self) -> None:
        """Make the board anew, with the options that it is `trying`. That also frees the last chip's heap."""
        self._chips = {}
        self._link.soft_reset()
        if self.trying != self._tried:
            self._tried = dict(self.trying)
            put_file(self._link, _TRIAL, with_options(self._file.data, self.trying))
            self._link.soft_reset()
        if self.trying:
            self._link.exec(f"__import__('aatled').Board('/{_TRIAL}')", timeout=LONG_TIMEOUT_S)
        self.client = Client(self._link)
        self._chips = self.client.board.chips

    def leave(self) -> None:
        """Darken every chip, and put the Pico back on its own board file."""
        try:
            self._darken_all()
        finally:
            if self._tried:
                self._link.soft_reset()
                with suppress(OSError):  # Ctrl-C may have come before it was written.
                    self._link.exec(f"__import__('os').remove('/{_TRIAL}')")

    def darken(self, chip: str) -> None:
        if chip in self._chips:
            self._chips[chip].off()

    def _reset(self) -> None:
        """The chips are darkened first, since a reset stops VSYNC before boot.py runs."""
        with suppress(ChipError):  # The checks will report a chip that does not answer.
            self._darken_all()
        self._link.soft_reset()

    def _darken_all(self) -> None:
        with suppress(UnreachedError):  # A chip that has no driver has failed its start-up check.
            all_off(self._link)


class Person(Protocol):
    """Whoever sits at the bench. A question gives None if it is skipped."""

    def say(self, text: str) -> None: ...
    def yes(self, question: str, default: bool | None) -> bool | None: ...
    def number(self, question: str, unit: str, default: float | None = None) -> float | None: ...


class ChipBringup:
    """What a check can do and ask. On the fake Pico, `in_model(model)` gives a question's default answer."""

    def __init__(self, pico: BringupPico, file: BoardFile, name: str, person: Person) -> None:
        self._pico, self.file, self.name, self._person = pico, file, name, person
        self.spec, self.simulated = file.chips[name], pico.simulated
        self.bus = file.buses.get(self.spec.get("bus", ""), {})
        self.facts = facts_of(self.spec["part"])
        self.answers: list[tuple[str, str]] = []
        self.results: list[tuple[str, Result]] = []

    @property
    def client(self) -> Client:
        return self._pico.client

    @property
    def chip(self) -> Any:
        return self.client.part(self.name)

    def say(self, text: str) -> None:
        self._person.say(text)

    def pause(self, seconds: float = _SETTLE_S) -> None:
        self.client.link.sleep(seconds)

    def ask_leave(self, question: str, default: bool, declined: str = "it was declined") -> None:
        """Ends the check as not checked, unless the answer is yes."""
        if not self._yes(question, default):
            raise NotCheckedError(declined)

    def sees(self, question: str, in_model: Callable[[Any], bool]) -> bool:
        """Asks a yes-or-no question about the LEDs."""
        if (seen := self._yes(question, self._default(in_model))) is None:
            raise NotCheckedError(_UNANSWERED)
        return seen

    def reads(self, question: str, unit: str, in_model: Callable[[Any], float] | None = None) -> float:
        """Asks for a meter's reading."""
        default = self._default(lambda model: round(in_model(model), 3)) if in_model else None
        value = self._person.number(question, unit, default)
        self.answers.append((question, "skipped" if value is None else f"{value:g} {unit}"))
        if value is None:
            raise NotCheckedError(_UNANSWERED)
        return value

    def measures(self, outputs: list[str], light_up: Callable[[], object]) -> float:
        """Asks for the mA in one LED or string. The meter goes in first, and then `light_up` is called."""
        question = f"All is dark. Is a meter now in series with one LED of {self.name}.{outputs[0]}?"
        self.ask_leave(question, self.simulated, _UNANSWERED)
        light_up()
        self.repeat()
        tied = self.tied(outputs[0])
        return self.reads("What does it read?", "mA", lambda model: tied * sum(map(model.ma, outputs)))

    def repeat(self) -> None:
        """Sends the chip's state again, for one that is slow to wake. Its wake time has its own check."""
        self.pause()
        self.chip.sync()

    def tied(self, light: str) -> int:
        """How many of a group's outputs feed each of its LEDs."""
        return int(self.client.describe(self.name)["tied"].get(light, 1))

    def step(self, light: str, nominal_ma: float) -> float | None:
        """What the driver calls a group's step of that nominal current, or None if the limit forbids it."""
        steps = getattr(self.chip, light).steps
        place = nominal_steps(self.client.describe(self.name))[light].index(nominal_ma)
        return steps[place] if place < len(steps) else None

    def measured(self, light: str, *pairs: tuple[float, float]) -> dict[str, Any]:
        """The option that keeps these nominal and measured mA. A light that has such pairs keeps its own."""
        if light in self.spec.get("measured_ma", ()):
            return {}
        return {"measured_ma": {light: [list(pair) for pair in pairs]}}

    def light_dimly(self, lights: list[Target]) -> dict[str, float]:
        """Returns the mA of each light that was lit. A light whose limit allows no step is left out."""
        lit = {}
        for light in lights:
            label, steps = light.name.partition(".")[2], light.remote.steps
            if len(steps):
                first = round(self.facts.first_light_ma * self.tied(label), 3)
                ma = first if first <= steps[-1] else min(_VISIBLE_MA, steps[-1])
                lit[label] = light.remote.set_ma(max(ma, steps[0]))
        return lit

    def wakes_in_time(self) -> bool:
        """Whether the first writes after a shutdown give light."""
        self.pause()
        if not (lit := self.light_dimly(self.client.lights(self.name)[:1])):
            raise NotCheckedError(_NO_STEP.detail)
        question = f"Straight after a shutdown, has {self.name}.{min(lit)} lit again?"
        return self.sees(question, lambda model: all(map(model.ma, lit)))

    def addresses(self) -> dict[str, int]:
        """The address of each chip on this chip's bus. One that a search has found replaces the file's."""
        chips, bus = self.file.chips, self.spec["bus"]
        found = {name: chips[name]["address"] for name in chips if chips[name].get("bus") == bus}
        return found | {key.name: value for key, value in self._pico.trying.items() if key.name in found}

    def acknowledging(self, addresses: list[int]) -> list[int]:
        """Those of these I²C addresses at which something on the chip's bus answers, with LED_SEL high."""
        arguments = self.spec["bus"], addresses, self.spec["led_sel"]
        return list(
            self.client.link.call("_board.selftest", "acknowledging", *arguments, timeout=LONG_TIMEOUT_S)
        )

    def try_address(self, address: int) -> bool:
        """Restarts the board with the chip at that address. Returns whether its driver could be made."""
        self._pico.trying[Key("chips", self.name, "address")] = address
        self._pico.restart()
        return self.name not in self.client.board.errors

    def _default(self, in_model: Callable[[Any], Any]) -> Any:
        self.pause()
        model = self.client.model(self.name)
        return model and in_model(model)

    def _yes(self, question: str, default: bool | None) -> bool | None:
        answer = self._person.yes(question, default)
        self.answers.append((question, {True: "yes", False: "no", None: "skipped"}[answer]))
        return answer


def checklist(run: ChipBringup) -> Result:
    run.say("\n  - ".join([chip_side(run.file, run.name), *run.facts.power_checklist]))
    run.ask_leave(f"Is {run.name} wired and powered like that?", True, "the chip was left out")
    return Result("passed", "confirmed against the checklist")


def start_up(run: ChipBringup) -> Result | None:
    error = run.client.board.errors.get(run.name)
    cause = f"; {diagnose(run, None)}" if run.name in run.client.absent() else ""
    return error and Result("failed", error.removeprefix(f"{run.name}: ") + cause)


def self_test(run: ChipBringup) -> Result:
    checks = run.client.self_test(run.name)
    for verdict in ("failed", "not checked"):
        if found := [f"{each['check']}: {each['detail']}" for each in checks if each["result"] == verdict]:
            return Result(verdict, "; ".join(found))
    proves = "the chip answers" if checks[-1]["proves"] == "chip" else "the Pico's waveform is right"
    return Result("passed", f"{proves} ({', '.join(each['check'] for each in checks)})")


def light_checks(run: ChipBringup) -> Checks:
    """One check for each group of LEDs. An AAT2400's strings are lit together, as one group."""
    lights = run.client.lights(run.name)
    if run.client.strings(run.name):
        return {"strings": partial(_lights, lights)}
    return {light.name.partition(".")[2]: partial(_lights, [light]) for light in lights}


def _lights(lights: list[Target], run: ChipBringup) -> Result:
    if not (lit := run.light_dimly(lights)):
        return _NO_STEP
    run.repeat()
    what = lights[0].name if len(lights) == 1 else f"{len(lit)} strings of {run.name}"
    level = f"{max(lit.values()):.2g} mA"
    question = f"Are all the LEDs of {what} lit, at {level}, and no others?"
    if trouble := reported_trouble(run.client, run.name):
        dark = any(fault.kind == "open" for fault in run.chip.status().get("faults") or ())
        return Result("failed", f"{trouble}; {diagnose(run, min(lit))}" if dark else trouble)
    return _by_eye(run, question, list(lit), f"lit at {level}")


def _by_eye(run: ChipBringup, question: str, lit: list[str], done: str) -> Result:
    """Asks about lights that are on. They stay on while the cause of a dark LED is sought."""

    def all_lit(model: Any) -> bool:
        return all(map(model.ma, lit))

    if run.sees(question, all_lit):
        return Result("passed", f"{done}, by eye")
    cause = (
        f"others light: only LEDs on pin {one_of(map(str, run.facts.power_path.led_pins(run.spec, lit[0])))}"
    )
    cause += " should, so check the wires and the variant"
    try:
        dark = run.sees("Is one of them dark?", lambda model: not all_lit(model))
    except NotCheckedError:
        dark = True
    return Result("failed", f"not seen as {done}: {diagnose(run, lit[0]) if dark else cause}")


def current_checks(run: ChipBringup) -> Checks:
    """A reading for each group. An AAT2400 gets one for its first string, and the chip's test of them all."""
    lights = run.client.lights(run.name)
    if strings := run.client.strings(run.name):
        return {
            "open or shorted strings": lambda _: Result(*_check_strings(run.client, run.name)),
            "current": partial(_current, lights[0], strings[0].outputs),
        }
    labels = [light.name.partition(".")[2] for light in lights]
    return {f"current of {n}": partial(_current, light, [n]) for n, light in zip(labels, lights, strict=True)}


def _current(light: Target, outputs: list[str], run: ChipBringup) -> Result:
    """Has one current measured, at half the limit at most, so that too strong a part stays within it."""
    if not len(steps := light.remote.steps):
        return _NO_STEP
    wanted = max(steps[0], min(_METERED_MA * run.tied(outputs[0]), steps[-1] / 2))
    ma = run.measures(outputs, lambda: light.remote.set_ma(wanted))
    expected = light.remote.ma or wanted
    found, ratio = f"one LED takes {ma:g} mA for {expected:.3g}", ma / expected
    if abs(ratio - 1) <= _TOLERANCE:
        return Result("passed", found)
    # One low reading is not kept, since its ratio would let the higher steps pass their limit.
    option = run.measured(outputs[0], (expected, ma)) if 1 < ratio <= 2 else {}
    return Result("failed", f"{found}: check the part and its tied outputs; {SWEEP}", option)


def torch(run: ChipBringup) -> Result | None:
    if not hasattr(run.chip, "torch"):
        return None
    if not (steps := run.chip.torch.steps):
        return _NO_STEP
    run.ask_leave(f"Light the flash LED as a torch, at {steps[0]:g} mA? Do not look into it.", False)
    run.chip.torch.set_ma(steps[0])
    return _by_eye(run, "Is it lit?", ["torch"], f"lit at {steps[0]:g} mA")


def flash(run: ChipBringup) -> Result | None:
    """Fires one short pulse, at the lowest current if the chip has a choice of currents."""
    wired, steps = run.client.describe(run.name)["flash"] or (False, None)
    if not wired:
        return None
    if steps is not None and not steps:
        return _NO_STEP
    ms = min(_FLASH_MS, run.chip.status()["flash"]["limit_ms"])
    pulse = f"{ms:g} ms at " + (f"{steps[0]:g} mA" if steps else "the current that its resistor sets")
    run.ask_leave(f"Fire {run.name}.flash for {pulse}? Do not look into it.", False)
    run.chip.flash.fire(ms, **{"ma": steps[0]} if steps else {})
    run.chip.flash.wait()
    if run.sees("Did it flash?", lambda model: model.peak_ma("flash") > 0):
        return Result("passed", f"fired for {pulse}")
    return Result(
        "failed", f"no flash of {pulse} was seen: check its pin's wire, and which way round the LED is"
    )


def string_checks(client: Client, progress: Callable[[list[str]], Iterable[str]]) -> list[dict[str, str]]:
    """The rows that `aatled selftest --strings` adds to those of the firmware's self-test."""
    chips = sorted(filter(client.strings, client.board.chips), key=lambda name: (len(name), name))
    found = [(name, *_check_strings(client, name)) for name in progress(chips)]
    return [
        {"chip": chip, "check": "strings", "result": result, "proves": "leds", "detail": detail}
        for chip, result, detail in found or [("board", "not checked", "no AAT2400 is there to test")]
    ]


def _check_strings(client: Client, chip: str) -> tuple[Verdict, str]:
    """Lights each string briefly. Returns the verdict and its detail."""
    try:
        faults = client.board[chip].test_strings()
        client.off(chip)  # This also lowers EN again.
    except ConnectionError:
        raise
    except (ValueError, OSError) as error:  # A ValueError means that SDO is not wired.
        return "not checked" if isinstance(error, ValueError) else "failed", str(error)
    if not faults:
        return "passed", f"none of {len(client.strings(chip))} strings is open or shorted"
    detail = client.faults_text(chip, faults)
    if all(fault.kind == "unknown" for fault in faults):
        return "not checked", f"{detail}; a limit or the budget may leave too little current"
    return "failed", detail
