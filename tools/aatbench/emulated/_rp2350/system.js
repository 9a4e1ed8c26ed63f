// Corrections to the watchdog, the resets, the crystal and the second core. Registers are the SDK's.
"use strict";
const { timedPins } = require("./pio.js");

const [PSM, RESETS, XOSC] = [0x40018, 0x40020, 0x40048];
const [PSM_FRCE_OFF, PROC1] = [0x4, 1 << 24];
const [XOSC_DORMANT, DORMANT] = [0x8, 0x636f6d61];
const [FIFO_ST, FIFO_WR, FIFO_RD] = [0x50, 0x54, 0x58];
const [VALID, READY] = [1, 2];
const LAUNCH_WORDS = 6;

// Core 1 never runs. This answers as its boot ROM does, and tells Python where that would start a thread.
function leaveOutCore1(chip, ask) {
  let answer = null;
  let words = 0;
  const psm = chip.peripherals[PSM];
  psm.writeUint32 = (offset, value) => {
    if (offset !== PSM_FRCE_OFF) return;
    psm.frceOff = value; // rp2350js keeps only the RP2040's 17 bits, so a soft reset would never end.
    if (value & PROC1) [answer, words] = [0, 0];
  };
  const fifo = chip.sio.sioCore[0];
  const [read, write] = [fifo.readUint32.bind(fifo), fifo.writeUint32.bind(fifo)];
  fifo.readUint32 = (offset) => {
    if (offset === FIFO_ST) return READY | (answer === null ? 0 : VALID);
    if (offset !== FIFO_RD) return read(offset);
    const word = answer ?? 0;
    answer = null;
    return word;
  };
  fifo.writeUint32 = (offset, value) => {
    if (offset !== FIFO_WR) return write(offset, value);
    answer = value;
    if (++words === LAUNCH_WORDS) ask("thread");
  };
}

exports.mendSystem = (chip, ask) => {
  leaveOutCore1(chip, ask);
  chip.watchdog.timer.frequency = 1e6; // Only the RP2040's watchdog counts twice in each microsecond.
  chip.peripherals[RESETS].writeUint32 = (offset, value) => offset === 0 && ask("resets", value);
  chip.peripherals[XOSC].writeUint32 = (offset, value) =>
    offset === XOSC_DORMANT && value === DORMANT && ask("dormant", timedPins(chip));
};
