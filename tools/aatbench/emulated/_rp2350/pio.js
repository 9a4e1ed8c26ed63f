// Times rp2350js's state machines by alarms, and corrects them while they are stalled or stopped.
// Left alone, rp2350js steps all twelve in every cycle, so that an idle second would take a minute.
"use strict";

const [WAIT_PIN, WAIT_TX, WAIT_OUT] = [1, 3, 5]; // rp2350js's WaitType
const FDEBUG = 0x008;
const TXSTALL0 = 1 << 24;
const [SM_CLKDIV, SM_ADDR, SM_INSTR] = [0x00, 0x0c, 0x10];
const SIDE_EN = 1 << 30;
const FUNCTION_PIO0 = 6;

const wantsWord = (sm) => sm.waiting && (sm.waitType === WAIT_TX || sm.waitType === WAIT_OUT);

// Takes back a stalled instruction, so that the machine next runs whatever its PC points at.
function retry(sm) {
  if (!wantsWord(sm) && !(sm.waiting && sm.waitType === WAIT_PIN)) return;
  if (sm.waitType === WAIT_OUT) sm.outputShiftCount = 32;
  sm.waiting = false;
  sm.nextPC = sm.pc;
}

// Returns a function that takes a new rate of the system clock.
function clockMachine(sm, clock) {
  let hz = 0;
  let cycleNs = Infinity; // The length of one of the machine's cycles.
  let cycles = 0; // Until its next instruction, as of `sinceNs`. With 0, none is due.
  let sinceNs = 0;
  let stepping = false;
  const alarm = clock.createAlarm(() => {
    [cycles, stepping, sm.curClockPhase] = [0, true, sm.clockDiv];
    sm.step();
    stepping = false;
    plan();
    sm.pio.checkChangedPins();
  });

  function plan() {
    if (stepping) return;
    if (cycles) cycles = Math.max(1e-9, cycles - (clock.nanos - sinceNs) / cycleNs);
    if (!cycles && !sm.waiting) [cycles, sm.remainingDelay] = [sm.remainingDelay + 1, 0];
    sinceNs = clock.nanos;
    cycleNs = sm.enabled ? ((sm.clockDiv || 1 << 24) / 256) * (1e9 / hz) : Infinity;
    if (cycles && cycleNs < Infinity) alarm.schedule(cycles * cycleNs);
    else alarm.cancel();
  }

  const { checkWait, readUint32, writeUint32, restart } = Object.getPrototypeOf(sm);
  const enabled = Object.getOwnPropertyDescriptor(Object.getPrototypeOf(sm), "enabled");
  Object.defineProperty(sm, "enabled", {
    get: enabled.get,
    set(value) {
      if (sm.enabled && !value) retry(sm); // Otherwise it would take the next word while stopped.
      enabled.set.call(sm, value);
      plan();
    },
  });
  sm.checkWait = () => {
    if (!sm.waiting) return;
    checkWait.call(sm);
    if (!sm.waiting) plan();
  };
  sm.restart = () => {
    retry(sm);
    restart.call(sm);
    cycles = 0;
    plan();
  };
  sm.readUint32 = (offset) => {
    const pc = sm.waiting ? sm.pc : sm.nextPC & 31; // rp2350js gives the instruction that ran last.
    return offset === SM_ADDR
      ? pc
      : offset === SM_INSTR
        ? sm.pio.instructions[pc]
        : readUint32.call(sm, offset);
  };
  sm.writeUint32 = (offset, value) => {
    if (offset === SM_INSTR) {
      retry(sm); // A forced instruction displaces a stalled one.
      sm.pc = sm.nextPC & 31;
    }
    writeUint32.call(sm, offset, value);
    if (offset === SM_INSTR) sm.remainingDelay = 0; // Its delay is ignored.
    if (sm.waiting) cycles = 0;
    if (offset === SM_INSTR || offset === SM_CLKDIV) plan();
  };
  return (rate) => {
    hz = rate;
    if (!hz && sm.waitType === WAIT_PIN) retry(sm); // Otherwise it would see edges while it has no clock.
    plan();
  };
}

exports.clockMachines = (chip) => {
  for (const pio of chip.pio) {
    const write = pio.writeUint32.bind(pio);
    pio.writeUint32 = (offset, value) => {
      write(offset, value);
      for (const sm of pio.machines) {
        if (offset === FDEBUG && sm.enabled && wantsWord(sm)) pio.fdebug |= TXSTALL0 << sm.index;
      }
      pio.checkChangedPins();
    };
  }
  const timers = chip.pio.flatMap((pio) => pio.machines.map((sm) => clockMachine(sm, chip.clock)));
  return (hz) => timers.forEach((retime) => retime(hz));
};

// The [function, GPIO] of each output of the machines that are enabled, and not stalled for want of a word.
exports.timedPins = (chip) =>
  chip.pio.flatMap((pio) =>
    pio.machines
      .filter((sm) => sm.enabled && !wantsWord(sm))
      .flatMap((sm) => [
        [sm.outBase, sm.outCount],
        [sm.setBase, sm.setCount],
        [sm.sidesetBase, sm.sidesetCount - (sm.execCtrl & SIDE_EN ? 1 : 0)],
      ])
      .flatMap(([base, length]) =>
        Array.from({ length }, (_, n) => [FUNCTION_PIO0 + pio.index, (base + n) % 32]),
      ),
  );
