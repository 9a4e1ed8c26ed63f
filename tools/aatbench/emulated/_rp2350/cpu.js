// Corrections to rp2350js's Cortex-M33, after the Armv8-M architecture and the SDK's gpio_coproc.h.
"use strict";

const UNKNOWN = -1; // In place of a count of cycles, this makes rp2350js report the instruction.
const PC = 15;

function nearestEven(x) {
  const rounded = Math.round(x);
  return rounded - x === 0.5 && rounded % 2 ? rounded - 1 : rounded;
}
const nearestAway = (x) => Math.sign(x) * Math.round(Math.abs(x));

// Returns the cycles that a floating-point instruction took, or undefined to leave it to rp2350js.
function floatingPoint({ regs, chip }, hw0, hw1) {
  const d = ((hw1 >> 11) & 30) | ((hw0 >> 6) & 1);
  const m = ((hw1 << 1) & 30) | ((hw1 >> 5) & 1);
  const isRounding = (hw1 & 0x0f50) === 0x0a40;
  if (isRounding && (hw0 & 0xffbf) === 0xeeb6) {
    // VRINTR and VRINTZ are missing. MicroPython never changes the rounding mode.
    regs.s[d] = (hw1 & 0x80 ? Math.trunc : nearestEven)(regs.s[m]);
    return 1;
  }
  if (isRounding && (hw0 & 0xffbc) === 0xfeb8) {
    // VRINTA, VRINTN, VRINTP and VRINTM are taken for VSEL.
    regs.s[d] = [nearestAway, nearestEven, Math.ceil, Math.floor][hw0 & 3](regs.s[m]);
    return 1;
  }
  if ((hw0 & 0xff80) === 0xfe80) return UNKNOWN; // So is the rest of this group.
  if ((hw0 & 0xff20) === 0xed00 && hw1 & 0x100) {
    // VLDR and VSTR move only half of a double register, in which the compiler copies 64-bit integers.
    const words = new Uint32Array(regs.s.buffer, 4 * d, 2);
    const base = (hw0 & 15) === PC ? regs.pc & ~3 : regs.r[hw0 & 15];
    const address = base + (hw0 & 0x80 ? 4 : -4) * (hw1 & 0xff);
    for (const index of [0, 1]) {
      if (hw0 & 0x10) words[index] = chip.readUint32(address + 4 * index);
      else chip.writeUint32(address + 4 * index, words[index]);
    }
    return 3;
  }
}

// SMLAL and UMLAL, which rp2350js rounds to the 53 bits of a JavaScript number.
function multiplyAccumulateLong(r, hw0, hw1) {
  const [low, high] = [hw1 >> 12, (hw1 >> 8) & 15];
  const [a, b] = [r[hw0 & 15], r[hw1 & 15]].map((x) => BigInt(hw0 & 0x20 ? x : x | 0));
  const sum = BigInt.asUintN(64, a * b + (BigInt(r[high]) << 32n) + BigInt(r[low]));
  [r[low], r[high]] = [Number(sum & 0xffffffffn), Number(sum >> 32n)];
  return 2;
}

// SBCS.W, which compares 64-bit integers. rp2350js has its flags wrong where the borrow wraps the operand.
function subtractWithCarry(regs, hw0, hw1, operand) {
  const [from, borrow] = [regs.r[hw0 & 15], regs.C ? 0 : 1];
  const difference = from - operand - borrow;
  regs.r[(hw1 >> 8) & 15] = difference;
  const signed = difference | 0;
  regs.setNZCV(signed < 0, signed === 0, difference >= 0, signed !== (from | 0) - (operand | 0) - borrow);
  return 1;
}

// The GPIO coprocessor, as accesses to SIO. rp2350js's encodings are not the SDK's.
function gpio({ regs, chip: { sio } }, hw0, hw1) {
  const [PUT, XOR, SET, CLEAR] = [0x00, 0x18, 0x08, 0x10]; // Offsets from SIO's GPIO_OUT or GPIO_OE.
  const isPair = (hw0 & 0x0fe0) === 0x0c40; // MCRR or MRRC
  const operation = isPair ? (hw1 >> 4) & 15 : (hw0 >> 5) & 7;
  const register = [0x010, 0x030, 0x004][(hw1 >> 2) & 3] + 4 * (hw1 & 1); // OUT, OE or IN, low or high
  const [t, t2] = [hw1 >> 12, hw0 & 15];
  const write = (bank, how, value) => sio.writeUint32(register + 4 * bank + how, value, 0);
  const how = [PUT, XOR, SET, CLEAR][operation & 3];
  if (hw0 & 0x10) {
    regs.r[t] = sio.readUint32(register, 0);
    if (isPair) regs.r[t2] = sio.readUint32(register + 4, 0);
  } else if (operation < 4) {
    write(0, how, regs.r[t]);
    if (isPair) write(1, how, regs.r[t2]);
  } else if (operation < 8) {
    const [pin, level] = [regs.r[t], isPair ? regs.r[t2] & 1 : 1];
    if (how === PUT) write(pin >> 5, level ? SET : CLEAR, 1 << pin);
    else write(pin >> 5, how, level << pin);
  } else {
    write(regs.r[t2], how, regs.r[t]);
  }
  return 1;
}

// The double-precision coprocessor, after the SDK's dcp_instr.inc.S. rp2350js's encodings are not those.
// MicroPython needs it for `Timer(freq=)` and for `struct`'s "d".
//
// The SDK makes each operation from small steps, and names it again in the instruction that reads the result.
// So this keeps the two operands, ignores the steps, and works the result out when it is read.
const view = new DataView(new ArrayBuffer(8));
let [x, y] = [0, 0];

const float = (word) => (view.setUint32(0, word), view.getFloat32(0));
const double = (low, high) => (view.setUint32(0, high), view.setUint32(4, low), view.getFloat64(0));
const clamp = (least, most) => Math.min(Math.max(Math.trunc(x), least), most);
const result = (operation) => [x + y, x - y, x * y, x / y, Math.sqrt(x), x][operation];

function writeOperands(operation, register, low, high) {
  if (operation === 1 && register === 0) x = double(low, high); // WXUP
  if (operation === 1 && register === 1) y = double(low, high); // WYUP
  if (operation === 1 && register === 2) [x, y] = [float(low), float(high)]; // WXYU
  if (operation === 6) [x, y] = [low, 0]; // WXUC
  if (operation === 7) [x, y] = [low | 0, 0]; // WXIC
  if (operation === 8) x = double(low, high); // WXDC
}

function readWord(register, operation) {
  if (register === 2) return (view.setFloat32(0, result(operation)), view.getUint32(0)); // RDFA to RDFG
  if (register === 3) return operation ? clamp(0, 2 ** 32 - 1) : clamp(-(2 ** 31), 2 ** 31 - 1); // RDUC, RDIC
  return ((x < y) << 31) | ((x === y) << 30) | ((x >= y) << 29) | ((isNaN(x) || isNaN(y)) << 28); // RCMP
}

function doubles({ regs }, hw0, hw1) {
  const [t, t2, register] = [hw1 >> 12, hw0 & 15, hw1 & 15];
  const operation = (hw1 >> 4) & 15;
  if ((hw0 & 0xfff0) === 0xec40) writeOperands(operation, register, regs.r[t], regs.r[t2]);
  if ((hw0 & 0xfff0) === 0xec50 && register === 0) {
    view.setFloat64(0, result(operation >> 1)); // RDDA to RDDG
    [regs.r[t2], regs.r[t]] = [view.getUint32(0), view.getUint32(4)];
  }
  if ((hw0 & 0xeff0) === 0xee10 && hw1 & 0x10) {
    const word = hw0 & 0x1000 ? 0 : readWord(register, operation >> 1); // PCMP finds it not engaged.
    if (t === 15) regs.xpsr = (regs.xpsr & 0x0fffffff) | (word & 0xf0000000);
    else regs.r[t] = word;
  }
  return 1;
}

exports.mendInstructions = (load) => {
  const [narrow, wide, fpu, coprocessors] = [
    "execute-thumb16",
    "execute-thumb32",
    "execute-fpu",
    "coprocessor",
  ].map((name) => load(`cortex-m33/${name}.js`));
  const { executeThumb16 } = narrow;
  const { executeThumb32 } = wide;
  const { fpuExecute } = fpu;
  const { coprocessorExecute } = coprocessors;
  narrow.executeThumb16 = (core, address, opcode) => {
    if ((opcode & 0xff78) !== 0x4478) return executeThumb16(core, address, opcode);
    core.regs.r[((opcode >> 4) & 8) | (opcode & 7)] += address + 4; // ADD Rd, PC reads PC 2 too low.
    return 1;
  };
  wide.executeThumb32 = (core, address, hw0, hw1) => {
    if ((hw0 & 0xffd0) === 0xfbc0 && !(hw1 & 0xf0)) return multiplyAccumulateLong(core.regs.r, hw0, hw1);
    if ((hw0 & 0xfff0) === 0xeb70 && !(hw1 & 0x70f0))
      return subtractWithCarry(core.regs, hw0, hw1, core.regs.r[hw1 & 15]);
    if ((hw0 & 0xfbf0) === 0xf170 && hw1 < 0x8000) {
      const immediate = wide.thumbExpandImm(((hw0 & 0x400) << 1) | ((hw1 >> 4) & 0x700) | (hw1 & 0xff));
      return subtractWithCarry(core.regs, hw0, hw1, immediate);
    }
    const cycles = executeThumb32(core, address, hw0, hw1);
    const isAdr = ((hw0 & 0xfbff) === 0xf20f || (hw0 & 0xfbff) === 0xf2af) && hw1 < 0x8000;
    if (isAdr) core.regs.r[(hw1 >> 8) & 15] -= address & 2; // ADR.W does not align PC.
    return cycles;
  };
  fpu.fpuExecute = (core, hw0, hw1) => floatingPoint(core, hw0, hw1) ?? fpuExecute(core, hw0, hw1);
  const mended = { 0: gpio, 4: doubles };
  coprocessors.coprocessorExecute = (core, hw0, hw1) =>
    (mended[(hw1 >> 8) & 15] ?? coprocessorExecute)(core, hw0, hw1);
};

// An interrupt whose line is still high when its handler returns is taken again. rp2350js forgets it.
exports.mendInterrupts = (chip) => {
  const core = chip.core[0];
  const high = new Set();
  const pend = (irq, level) => {
    const { waiting } = core;
    core.waiting = false; // Otherwise rp2350js would enter the handler here, with the clocks still stopped.
    core.setInterrupt(irq, level);
    core.waiting = waiting;
  };
  chip.setInterrupt = (irq, level) => {
    high[level ? "add" : "delete"](irq);
    pend(irq, level);
  };
  const exceptionReturn = core.exceptionReturn.bind(core);
  core.exceptionReturn = (value) => {
    const irq = core.regs.ipsr - 16;
    exceptionReturn(value);
    if (high.has(irq)) pend(irq, true);
  };
};

// WFI ends for a pending interrupt even while interrupts are masked, as they are in `lightsleep`.
// `unclocked` has a bit for each of the first 32 whose block has no clock.
exports.isInterrupted = (core, unclocked) => {
  const { nvicPending, nvicEnabled, pendingPendSV, pendingSystick } = core.ppb();
  return (
    nvicPending[0] & nvicEnabled[0] & ~unclocked ||
    nvicPending[1] & nvicEnabled[1] ||
    pendingPendSV ||
    pendingSystick
  );
};
