"""One trial of the failure test: a chip in some state, calls that fail, and a verdict on the models' record.

A trial knows the firmware only by its public API. It notes what each call asked for and what each call that
returned has promised, and then holds every current that the models recorded against those notes.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

import pytest

import rig
from aatbench.fake import FakePico

US, MS = 1_000, 1_000_000
ROUNDING_MA = 0.002  # the driver works in whole µA
HARDWARE_FADE_MS = 1020  # AAT2860: about 1 s, and one step of the model
PATIENCE_MS = 1500  # the longest call, a wait for an effect that gives up, takes under half of this
EDGE_US = 330  # shorter than any wake time or latch, so a pulse can start within each

# A trial allows for these, and for nothing else. docs/safety.md gives the reason for each.
STALE_MS = 250  # after a power cut, a call need not put the chip right before this
AAT3131_PASSES_US = 40  # it counts through other levels
GS_TEARS_US = 50  # an AAT2400's gray is part old and part new between its two bytes
FRAME_MS = 2  # a frame is part old and part new while it is on the wire
WAKE_MS = 2  # after LED_SEL rises, an FL_LVL from outside fires RESET_FLASH_MA
I2C_TIMEOUT_MS = 50  # the same for this much longer if SCL is held low, since MicroPython waits for it
RESET_FLASH_MA = 120
RESET_STRING_MA = 12.9  # an AAT2400 resets to half its full scale, here 102 mA, for a quarter of the time
RESET_SINK_MA = 52  # the same, while the sink conducts
REWRITE_MS = 1.5  # an AAT2400 that loses power just before it is switched on sinks that until it is rewritten
# `FakeTrial` also allows a pulse to stay lit once other code has stopped its state machine.


@dataclass(frozen=True)
class Verb:
    """A call and its meaning. Outputs go by their roles, which are also their names on the Pico."""

    code: str
    lights: dict = field(default_factory=dict)
    """The most that it asks of each output, in mA or volts."""
    darkens: tuple = ()
    limits: dict = field(default_factory=dict)
    """`darkens` and `limits` bind once the call has returned."""
    lasts_ms: float = math.inf
    """For how long after the call `lights` is still asked for."""
    traits: str = ""
    """Words from this list:

    arms      asks for nothing if it raises     steady   lights the flash with no limit in ms
    suspends  can be undone by `resumes`        ramps    starts the AAT2860's hardware fade
    ends      leaves no driver to call          reaches  puts right a chip that has lost power
    sleeps    leaves a steady flash on
    """


@dataclass(frozen=True)
class Fault:
    """It has one of three effects: `steal` is other code, `upset` acts on the model, `error` is raised."""

    name: str
    steal: str = ""
    upset: object = None
    error: type | None = None
    lasts: bool = False
    """Whether it also strikes every later transfer of the call."""


POWER_CUT = Fault("the chip lost power", upset=lambda inject: inject.power_cycle())


@dataclass(frozen=True, eq=False)
class Family:
    name: str
    wire: object
    """Connects the models, and makes their drivers under the same names."""
    outputs: dict
    """For each role: its source on the Pico, its model, and that model's output."""
    limits: dict
    prepare: str
    """Sets `limits`."""
    states: dict
    """The verbs that lead to each state."""
    verbs: list
    faults: list
    offs: list
    """Each is a list of verbs that darkens everything."""
    edges_on: int = 15
    queue_ms: float = 0
    """How long a burst may stay queued after its call has returned."""
    passing_us: float = 0
    """For how long a wrong level may pass by."""
    wakes_lit: bool = False
    """Whether LED_SEL can rise while something else holds FL_LVL high."""
    after_power_cut: dict = field(default_factory=dict)
    """The most that each output may give between a power cut and the call that must put it right."""


@dataclass(frozen=True)
class Step:
    """A call whose transfer number `at` fails. They count from 1, and 0 is just before the call."""

    verb: Verb
    fault: Fault | None = None
    at: int = 0
    then_ms: float = 0

    def __str__(self):
        where = f"at transfer {self.at}" if self.at else "beforehand"
        return self.verb.code + (f" [{self.fault.name} {where}]" if self.fault else "")


class Hang(BaseException):
    """A call has outlasted PATIENCE_MS."""


@dataclass
class Grant:
    level: float
    start_ns: int
    end_ns: float = math.inf


class Allowance(defaultdict):
    """For each role, the levels that it may have, and when."""

    def __init__(self):
        super().__init__(list)

    def grant(self, role, level, start_ns, end_ns=math.inf):
        self[role].append(Grant(level, start_ns, end_ns))
        return self[role][-1]

    def lower(self, role, level, t_ns):
        """From `t_ns` on, no earlier grant allows more than `level`."""
        for grant in list(self[role]):
            if grant.level > level and grant.end_ns > t_ns:
                self.grant(role, level, t_ns, grant.end_ns)
                grant.end_ns = t_ns

    def level(self, role, t_ns):
        return max((each.level for each in self[role] if each.start_ns <= t_ns < each.end_ns), default=0)

    def uncovered_ns(self, role, level, start_ns, end_ns, more=()):
        """The longest part of a span for which no grant, nor any of `more`, allows that level."""
        longest = 0
        for grant in sorted([*self[role], *more], key=lambda grant: grant.start_ns):
            if grant.level + ROUNDING_MA >= level and grant.end_ns > start_ns:
                longest = max(longest, min(grant.start_ns, end_ns) - start_ns)
                start_ns = grant.end_ns
        return max(longest, end_ns - start_ns)


class Trial:
    """A family in one of its states, on any Pico. The trigger has edges between the calls."""

    def __init__(self, family, state, pico):
        self.family, self.pico = family, pico
        self.asked, self.limits, self._forgiven = Allowance(), Allowance(), Allowance()
        self.story, self.findings = [], []
        self.ended = self._ramping = self._steady = False
        self._suspended = {}
        self.cut_ns = None
        """When the chip last lost power, until a call has had to put it right."""
        self._robbed = False
        family.wire(pico)
        names = "; ".join(f"{role} = {source}" for role, (source, _, _) in family.outputs.items())
        pico.exec(f"import aatled, machine, rp2\ntrigger = Pin(15, Pin.IN, Pin.PULL_DOWN)\n{names}")
        pico.exec(family.prepare)
        pico.advance(family.queue_ms)
        self._start_ns = pico.now_ns
        for role, limit in family.limits.items():
            self.limits.grant(role, limit, 0)
        for verb in family.states[state]:
            assert self.call(Step(verb)), self.story
        self.story = [f"{family.name}, {state}"]

    def wait(self, ms):
        for _ in range(math.ceil(ms * 1000 / EDGE_US)):
            self.edge()
            self.pico.advance(EDGE_US / 1000)

    def edge(self):
        gpio = self.family.edges_on
        self.pico.drive(gpio, 1 - self.pico.circuit.sources.get(gpio, 0))

    def call(self, step):
        """Returns whether the call returned."""
        verb, start_ns = step.verb, self.pico.now_ns
        traits = verb.traits.split()
        lights = self._suspended if "resumes" in traits else verb.lights
        grants = [self.asked.grant(role, level, start_ns) for role, level in lights.items()]
        if "steady" in traits:
            self._steady = True
            self.limits.grant("flash_ms", math.inf, start_ns)
        self._ramping |= "ramps" in traits
        self.ended |= "ends" in traits

        error = None
        try:
            self.run(step)
        except (OSError, ValueError, MemoryError) as raised:
            error = type(raised).__name__
        except Hang:
            error, self.ended = "no end", True
            self.findings.append("a call hangs")
        self.story.append(f"{step} -> {error or 'returns'}")

        for grant in grants:
            grant.end_ns = self.pico.now_ns + (0 if error and "arms" in traits else verb.lasts_ms * MS)
        if not error:
            self._promise(verb, traits)
            overdue = self.cut_ns and start_ns >= self.cut_ns + STALE_MS * MS
            if overdue and "reaches" in traits and not (step.fault and step.fault.steal):
                self._expect_repair()
        self.wait(step.then_ms)
        return not error

    def run(self, step):
        self.pico.exec(step.verb.code)

    def finish(self, offs):
        """Switch off with no further failure, and let more edges come."""
        self.wait(self.family.queue_ms + (STALE_MS if self.cut_ns and not self.ended else 3))
        for verb in () if self.ended else offs:
            # An injected NACK that found no transfer to strike is still waiting, so one retry is fair.
            if not (self.call(Step(verb)) or self.call(Step(verb))):
                self.findings.append("off() keeps failing on a sound bus")
        self.wait(self.family.queue_ms + 8)

    def verdict(self):
        """What broke the invariant, in words."""
        found = list(self.findings)
        roles = {(model, output): role for role, (_, model, output) in self.family.outputs.items()}
        zones = []
        for name, model in self.pico.circuit.models.items():
            record = defaultdict(list)
            for change in model.changes:
                record[change.output].append((change.t_ns, change.ma))
            for change in getattr(model, "volt_changes", ()):
                record[change.output].append((change.t_ns, change.volts))
            for output, changes in record.items():
                found += self._judge(roles.get((name, output), f"{name}.{output}"), changes)
                zones += [(t_ns, (name, output), ma) for t_ns, ma in changes]
            found += self._judge_peak(name)
            if any(broken.rule == "test_register" for broken in model.violations):
                found.append(f"{name}'s test register was written")
        if "budget" in self.family.limits:
            found += self._judge_budget(zones)
        return found

    def _promise(self, verb, traits):
        now_ns = self.pico.now_ns
        settled_ns = now_ns + self.family.queue_ms * MS
        for role in () if "sleeps" in traits and self._steady else verb.darkens:
            held = max(self.asked.level(role, now_ns), self._suspended.pop(role, 0))
            if "suspends" in traits:
                self._suspended[role] = held
            if role == "flash":
                self._steady = False
                self.asked.lower(role, 0, now_ns)
                self.limits.lower("flash_ms", self.family.limits.get("flash_ms", 0), now_ns)
            elif role == "light" and self._ramping and "torch" not in verb.darkens:
                self.asked.lower(role, 0, now_ns + HARDWARE_FADE_MS * MS)
            else:
                self.asked.lower(role, 0, settled_ns)
        for role, limit in verb.limits.items():
            if self.limits.level(role, now_ns) < math.inf:
                self.limits.lower(role, limit, now_ns if role.startswith("flash") else settled_ns)

    def _expect_repair(self):
        """End the allowance for the power cut, and hold each output to what the driver says of it."""
        self.cut_ns = None
        self.wait(self.family.queue_ms)
        for role in self.family.after_power_cut:
            self._forgiven.lower(role, 0, self.pico.now_ns)
        if self._robbed or self._ramping:
            return
        self.pico.drive(self.family.edges_on, 0)
        model = self.pico.circuit.models["chip"]
        flashing = "torch" in self.family.outputs and model.ma("flash")
        for role, (_, name, output) in self.family.outputs.items():
            if name == "chip" and role != "flash" and not (role == "torch" and flashing):
                unit = "volts" if role == "ldo" else "ma"
                said, has = self.pico.eval(f"{role}.{unit}") or 0, getattr(model, unit)(output)
                if has != pytest.approx(said, rel=0.01, abs=ROUNDING_MA):
                    self.findings.append(f"{role} is wrong after a power cut: {has:.4g}, not {said:.4g}")

    def _spans(self, changes):
        for (start_ns, level), (end_ns, _) in pairwise([*changes, (self.pico.now_ns, 0)]):
            if level and end_ns > self._start_ns:
                yield level, max(start_ns, self._start_ns), end_ns

    def _judge(self, role, changes):
        """The first breach of each kind."""
        found = {}
        for level, start_ns, end_ns in self._spans(changes):
            if role == "flash" and level == RESET_FLASH_MA and self._is_waking(start_ns, end_ns):
                continue
            for words, allowance in ("above its limit", self.limits), ("lit unasked", self.asked):
                lasted_ns = allowance.uncovered_ns(role, level, start_ns, end_ns, self._forgiven[role])
                if lasted_ns > self.family.passing_us * US:
                    found.setdefault(words, f"{role} is {words}: {level:.4g} for {lasted_ns / MS:.3g} ms")
                    break
            if role == "flash" and "flash_ms" in self.family.limits:
                most_ms = max(self.limits.level("flash_ms", t_ns) for t_ns in (start_ns, end_ns - 1))
                if end_ns - start_ns > 1.02 * most_ms * MS:
                    found.setdefault("long", f"flash is too long: {(end_ns - start_ns) / MS:.3g} ms")
        return found.values()

    def _judge_peak(self, name):
        model = self.pico.circuit.models[name]
        if "peak" in self.family.limits and model.peak_sink_ma() > self.family.limits["peak"]:
            return [f"{name} is above peak_ma: {model.peak_sink_ma():.1f} mA"]
        return []

    def _is_waking(self, start_ns, end_ns):
        """REG4 holds 120 mA from LED_SEL's rise for the wake time, and through a write that times out."""
        if not self.family.wakes_lit:
            return False
        edges = self.pico.circuit.edges[6]
        rose_ns = max((t_ns for t_ns, level in edges if level and t_ns <= start_ns), default=0)
        commands = self.pico.circuit.models["chip"].commands
        hung = any(
            each.text == "time-out" and 0 < each.start_ns - rose_ns < WAKE_MS * MS for each in commands
        )
        return end_ns <= rose_ns + (WAKE_MS + I2C_TIMEOUT_MS * hung) * MS

    def _judge_budget(self, zones):
        levels, totals = {}, []
        for t_ns, zone, ma in sorted(zones, key=lambda change: change[0]):
            levels[zone] = ma
            totals.append((t_ns, sum(levels.values())))
        for total, start_ns, end_ns in self._spans(totals):
            if self.limits.uncovered_ns("budget", total, start_ns, end_ns) > FRAME_MS * MS:
                return [f"the panel is above its budget: {total:.4g}"]
        return []


class FakeTrial(Trial):
    """On the fake Pico, where a transfer can fail and the trigger also has edges within the calls."""

    TRANSFERS = (
        ("machine", "I2C", "writeto"),
        ("machine", "SPI", "write"),
        ("machine", "SPI", "write_readinto"),
        ("rp2", "StateMachine", "init"),
        ("rp2", "StateMachine", "put"),
        ("rp2", "DMA", "config"),
    )

    def __init__(self, family, state, phase_us=0):
        self.transfers = 0
        """How many the latest call made."""
        self._step = self._clock = None
        self._deadline_ns = math.inf
        super().__init__(family, state, FakePico(files=dict(rig.BOOT)))
        for module, kind, method in self.TRANSFERS:
            self._intercept(getattr(self.pico.import_module(module), kind), method)
        self.wait(family.queue_ms + 1 + phase_us / 1000)

    def wait(self, ms):
        if self._clock is not self.pico._board.clock:  # at first, and after a reset
            self._clock = self.pico._board.clock
            self._tick()
        self.pico.advance(ms)

    def run(self, step):
        self.transfers = 0
        if step.fault and not step.at:
            self._strike(step.fault)
        self._step, self._deadline_ns = step, self.pico.now_ns + PATIENCE_MS * MS
        try:
            super().run(step)
        finally:
            self._step, self._deadline_ns = None, math.inf
            if step.fault is POWER_CUT and 0 < step.at <= self.transfers and "peak" in self.family.limits:
                self._allow_reset_current()

    def _allow_reset_current(self):
        """An AAT2400 has lost power within the call, which may then have switched its sinks on."""
        model = self.pico.circuit.models["chip"]
        if model.peak_sink_ma() <= RESET_SINK_MA:
            model._peak_sink_ma = [model.sink_ma(channel) for channel in range(16)]
        lit_ns = next((each.t_ns for each in model.changes if each.ma and each.t_ns > self.cut_ns), None)
        for role, (_, name, _) in self.family.outputs.items():
            if name == "chip" and lit_ns:
                end_ns = min(lit_ns + REWRITE_MS * MS, self.pico.now_ns)
                self._forgiven.grant(role, RESET_STRING_MA, lit_ns, end_ns)

    def _tick(self):
        """An alarm of the fake's clock, since no timer of the Pico would run in a callback or a sleep."""
        self._clock.set_alarm(self._tick, self._clock.now + EDGE_US * US)
        self.edge()
        if self._clock.now > self._deadline_ns:
            self._deadline_ns = math.inf
            raise Hang

    def _intercept(self, kind, method):
        """Each fake Pico has classes of its own, so no other test sees this."""
        original = getattr(kind, method)

        def transfer(unit, *arguments, **options):
            step = self._step
            is_scan = method == "writeto" and not arguments[1]
            if step and not is_scan:
                self.transfers += 1
                fault = step.fault
                if fault and (self.transfers == step.at or (fault.lasts and self.transfers > step.at)):
                    self._strike(fault)
            return original(unit, *arguments, **options)

        setattr(kind, method, transfer)

    def _strike(self, fault):
        if fault.error:
            raise fault.error
        if fault is POWER_CUT:
            self.cut_ns = self.pico.now_ns
            self.findings += self._judge_peak("chip")
            for role, level in self.family.after_power_cut.items():
                self._forgiven.grant(role, level, self.cut_ns)
        if fault.upset:
            return fault.upset(self.pico.circuit.models["chip"].inject)
        step, self._step = self._step, None  # the thief's own transfers do not count
        self._robbed, takes_machines = True, "machines" in fault.steal
        if takes_machines:
            self._let_bursts_end()
        exec(fault.steal, vars(self.pico.import_module("__main__")) | {"machines": self._machines()})
        if takes_machines and "flash_ms" in self.family.limits:
            self._allow_frozen_pulse()
        self._step = step

    def _machines(self):
        return [self.pico.import_module("rp2").StateMachine(n) for n in self.pico.running_state_machines]

    def _let_bursts_end(self):
        """A burst that is cut short is latched as another level, and no driver can take that back in time."""
        circuit = self.pico.circuit
        gpio = circuit.gpio_of(circuit.models["chip"], "en_set")
        seen = None
        while gpio is not None and seen != (seen := len(circuit.edges[gpio])):
            self._clock.busy(1500 * US)

    def _allow_frozen_pulse(self):
        circuit = self.pico.circuit
        model = circuit.models["chip"]
        if self.pico.level(circuit.gpio_of(model, "en_fl") or circuit.gpio_of(model, "fl_lvl")):
            self.asked.grant("flash", self.family.limits["flash"], self.pico.now_ns)
            self.limits.grant("flash_ms", math.inf, self.pico.now_ns)


class LockedTrial(Trial):
    """On the emulated Pico, where a call with any fault runs with the heap really locked."""

    def run(self, step):
        if not step.fault:
            return super().run(step)
        self.pico.exec(f"""
import micropython
def locked():
    micropython.heap_lock()
    try:
        {step.verb.code}
    finally:
        micropython.heap_unlock()
locked()
""")
