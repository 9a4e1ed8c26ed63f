// Corrections to the watchdog, the resets, the crystal, the flash and core 1. Registers are the SDK's.
"use strict";
const { timedPins } = require("./pio.js");

const [PSM, RESETS, XOSC] = [0x40018, 0x40020, 0x40048];
const [PSM_FRCE_OFF, PROC1] = [0x4, 1 << 24];
const [XOSC_DORMANT, DORMANT] = [0x8, 0x636f6d61];
const [FIFO_ST, FIFO_WR, FIFO_RD] = [0x50, 0x54, 0x58];
const [VALID, READY] = [1, 2];
const LAUNCH_WORDS = 6;
const [IO_QSPI, QMI] = [0x40030, 0x400d0];
const [DIRECT_CSR, DIRECT_TX, DIRECT_RX] = [0x0, 0x4, 0x8];
const [ASSERT_CS0N, TXEMPTY, RXEMPTY] = [1 << 2, 1 << 11, 1 << 16];
const CSR_WRITABLE = 0xffc000cd;
const [DWIDTH, NOPUSH] = [1 << 18, 1 << 20];
const PROGRAM = 0x02;
const ERASED_BYTES = { 0x20: 1 << 12, 0xd8: 1 << 16 }; // By command.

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

// A flash chip behind QMI's direct mode (the SDK's qmi.h), where rp2350js has none. It takes no time.
function attachFlash(chip, ask) {
  const qmi = chip.peripherals[QMI];
  // rp2350js reads ones from the flash pins' CTRL registers, which the boot ROM takes for an order to abort.
  chip.peripherals[IO_QSPI].readUint32 = (offset) => (offset & 4 ? 0x1f : 0xffffffff);
  let csr = 0;
  const sent = [];
  let unread = 0; // Every answer is 0, which as a status means "ready".

  function carryOut([command, high, middle, low, ...data]) {
    const size = command === PROGRAM ? 256 : ERASED_BYTES[command];
    if (!size) return;
    const start = ((high << 16) | (middle << 8) | low) & -size;
    const area = chip.flash.subarray(start, start + size);
    if (command === PROGRAM) data.forEach((byte, index) => (area[(low + index) % size] &= byte));
    else area.fill(0xff);
    ask("flashed", start, Buffer.from(area).toString("hex"));
  }

  const read = qmi.readUint32.bind(qmi);
  qmi.readUint32 = (offset) => {
    if (offset === DIRECT_RX && unread) unread--;
    return offset === DIRECT_CSR ? (csr | TXEMPTY | (unread ? 0 : RXEMPTY)) >>> 0 : read(offset);
  };
  qmi.writeUint32 = (offset, value) => {
    if (offset === DIRECT_CSR) {
      csr = value & CSR_WRITABLE;
      if (!(csr & ASSERT_CS0N)) carryOut(sent.splice(0));
    } else if (offset === DIRECT_TX) {
      sent.push(value & 0xff, ...(value & DWIDTH ? [(value >> 8) & 0xff] : []));
      if (!(value & NOPUSH)) unread++;
    }
  };
}

exports.mendSystem = (chip, ask) => {
  leaveOutCore1(chip, ask);
  attachFlash(chip, ask);
  chip.watchdog.timer.frequency = 1e6; // Only the RP2040's watchdog counts twice in each microsecond.
  chip.peripherals[RESETS].writeUint32 = (offset, value) => offset === 0 && ask("resets", value);
  chip.peripherals[XOSC].writeUint32 = (offset, value) =>
    offset === XOSC_DORMANT && value === DORMANT && ask("dormant", timedPins(chip));
};
