// The double-precision coprocessor, after the SDK's dcp_instr.inc.S. rp2350js's encodings are not those.
// MicroPython needs it for `Timer(freq=)` and for `struct`'s "d".
//
// The SDK makes each operation from small steps, and names it again in the instruction that reads the result.
// So this keeps the two operands, ignores the steps, and works the result out when it is read.
"use strict";

const view = new DataView(new ArrayBuffer(8));
let [x, y] = [0, 0];

const float = (word) => (view.setUint32(0, word), view.getFloat32(0));
const double = (low, high) => (view.setUint32(0, high), view.setUint32(4, low), view.getFloat64(0));
const clamp = (least, most) => Math.min(Math.max(Math.trunc(x), least), most);
const result = (operation) => [x + y, x - y, x * y, x / y, Math.sqrt(x), x][operation];

function write(operation, register, low, high) {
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

exports.execute = ({ regs }, hw0, hw1) => {
  const [t, t2, register] = [hw1 >> 12, hw0 & 15, hw1 & 15];
  const operation = (hw1 >> 4) & 15;
  if ((hw0 & 0xfff0) === 0xec40) write(operation, register, regs.r[t], regs.r[t2]);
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
};
