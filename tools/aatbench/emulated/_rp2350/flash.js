// A flash chip behind QMI's direct mode (the SDK's qmi.h), where rp2350js has none. It takes no time.
"use strict";

const [IO_QSPI, QMI] = [0x40030, 0x400d0];
const [DIRECT_CSR, DIRECT_TX, DIRECT_RX] = [0x0, 0x4, 0x8];
const [ASSERT_CS0N, TXEMPTY, RXEMPTY] = [1 << 2, 1 << 11, 1 << 16];
const CSR_WRITABLE = 0xffc000cd;
const [DWIDTH, NOPUSH] = [1 << 18, 1 << 20];
const PROGRAM = 0x02;
const ERASED_BYTES = { 0x20: 1 << 12, 0xd8: 1 << 16 }; // By command.

// `changed` is given the offset and the new bytes of each page or sector.
exports.attachFlash = (chip, changed) => {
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
    changed(start, area);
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
};
