// Runs rp2350js for board.py, which starts this file with the emulator's folder as its argument.
//
// Node always asks and Python answers, with one line of JSON each on stdout and stdin. A question is
// [time in ns, whether the processor waits, name, ...arguments]. An answer is
// [value, time, time of Python's next event, orders].
// Python pauses the emulator by holding back its answer.
"use strict";
const fs = require("fs");
const path = require("path");

const load = (name) => require(path.join(process.argv[2], "node_modules/rp2350js/dist/cjs", name));
const { RP2350 } = load("rp2350.js");
const cpu = require("./cpu.js");
const { clockMachines, timedPins } = require("./pio.js");
const { mendSystem } = require("./system.js");

const SIO_GPIO_IN = 0x004;
const SLEEPDEEP = 1 << 2;
const PAD_INPUT_ENABLE = 1 << 6;
const FUNCTION_SIO = 5;

let chip; // A hard reset replaces it.
let epoch = 0; // The time at which the chip's own clock read 0.
let cycleNs = 0;
let pythonAlarm, pythonDue, retimePio;
let unchanged = new Map(); // Status registers as last read. Only a question can change them.

class Reset {
  constructor(reason) {
    this.reason = reason;
  }
}

const chunk = Buffer.alloc(1 << 16);
function readLine() {
  let line = "";
  while (!line.endsWith("\n")) {
    const count = fs.readSync(0, chunk);
    if (!count) process.exit();
    line += chunk.latin1Slice(0, count);
  }
  return line;
}

function ask(name, ...args) {
  fs.writeFileSync(1, JSON.stringify([epoch + chip.clock.nanos, chip.core[0].waiting, name, ...args]) + "\n");
  const [value, now, due, given] = JSON.parse(readLine());
  if (name === "dormant") epoch = now - chip.clock.nanos; // The chip's clock stood still meanwhile.
  unchanged.clear();
  pythonDue = due;
  pythonAlarm.schedule(Math.max(0, due - epoch - chip.clock.nanos));
  for (const [order, ...rest] of given) {
    if (order === "power") epoch = now - chip.clock.nanos;
    orders[order](...rest);
  }
  return value;
}

const bytes = (hex) => Buffer.from(hex, "hex");
const orders = {
  input: (gpio, level) => chip.gpio[gpio].setInputValue(level),
  irq: (irq, level) => chip.setInterrupt(irq, level),
  dreq: (dreq, level) => (level ? chip.dma.setDREQ(dreq) : chip.dma.clearDREQ(dreq)),
  rate(hz) {
    if (hz) cycleNs = 1e9 / (chip.clkSys = hz);
    retimePio(hz);
  },
  flash: (offset, hex) => chip.flash.set(bytes(hex), offset),
  usb_reset: () => chip.usbCtrl.resetDevice(),
  usb_setup: (hex) => chip.usbCtrl.sendSetupPacket(bytes(hex)),
  usb_packet: (endpoint, hex, us) => chip.usbCtrl.endpointReadDone(endpoint, bytes(hex), us),
  power() {
    chip.watchdog.scratchData.fill(0);
    throw new Reset(0);
  },
};

// Hands the blocks at `pages` over to Python. `polled` are their status registers.
function connectBlocks({ pages, polled }) {
  for (const page of pages) {
    chip.peripherals[page >>> 12] = {
      readUint32(offset) {
        const address = page + (offset & 0xfff);
        const value = unchanged.get(address) ?? ask("read", address);
        if (polled.includes(address)) unchanged.set(address, value);
        return value;
      },
      writeUint32Atomic: (offset, value, alias) => ask("write", page + offset, value >>> 0, alias),
    };
  }
}

// Python has the pads. It is told what SIO and PIO put out, and orders the inputs.
function connectPins() {
  const { sio, pio } = chip;
  const told = ["0,0", "0,0", "0,0", "0,0"];
  function tellOutputs() {
    const outputs = [
      [sio.gpioValue, sio.gpioOutputEnable],
      ...pio.map((p) => [p.pinValues, p.pinDirections]),
    ];
    outputs.forEach((output, index) => {
      if (told[index] !== (told[index] = output.join())) ask("output", FUNCTION_SIO + index, ...output);
    });
  }
  for (const pin of chip.gpio)
    Object.assign(pin, { padValue: PAD_INPUT_ENABLE, checkForUpdates: tellOutputs });
  const read = sio.readUint32.bind(sio);
  sio.readUint32 = (offset, core) => {
    if (offset === SIO_GPIO_IN) ask("sample");
    return read(offset, core);
  };
}

function connectUsb() {
  Object.assign(chip.usbCtrl, {
    onUSBEnabled: () => ask("usb", "on_usb_enabled"),
    onResetReceived: () => ask("usb", "on_reset_received"),
    onEndpointRead: (endpoint, size) => ask("usb", "on_endpoint_read", endpoint, size),
    onEndpointWrite: (endpoint, data) => ask("usb", "on_endpoint_write", endpoint, [...data]),
  });
}

// rp2350js resets only its cores and PWM, so this makes a new chip, with the old flash and scratch registers.
function boot(reason) {
  const old = chip;
  chip = new RP2350({ coreArch: "arm" });
  chip.logger = {
    debug() {},
    info() {},
    warn() {},
    error: (part, message) => ask("error", `${part}: ${message}`),
  };
  if (old) {
    epoch += old.clock.nanos;
    chip.flash.set(old.flash);
    chip.watchdog.scratchData.set(old.watchdog.scratchData);
  }
  chip.watchdog.reason = reason;
  chip.watchdog.onWatchdogTrigger = () => {
    throw new Reset(chip.watchdog.reason);
  };
  pythonAlarm = chip.clock.createAlarm(() => ask("due", pythonDue));
  cpu.mendInterrupts(chip);
  mendSystem(chip, ask);
  retimePio = clockMachines(chip);
  connectPins();
  connectUsb();
  connectBlocks(ask("boot", reason));
}

function run() {
  const { clock } = chip;
  const core = chip.core[0];
  for (;;) {
    while (!core.waiting) clock.tick(core.executeInstruction() * cycleNs);
    const unclocked = core.ppb().scr & SLEEPDEEP ? ask("sleep", timedPins(chip)) : null;
    const { timer } = chip.watchdog; // It pauses in a sleep, up to MicroPython 1.28.
    const paused = unclocked !== null && timer.enable;
    if (paused) timer.enable = false;
    while (!cpu.isInterrupted(core, unclocked ?? 0)) clock.tick(clock.nanosToNextAlarm);
    if (paused) timer.enable = true;
    if (unclocked !== null) ask("wake");
    core.waiting = false;
  }
}

cpu.mendInstructions(load);
console.warn = () => {}; // rp2350js warns of each register that it lacks.
for (let reason = 0; ;) {
  try {
    boot(reason);
    run();
  } catch (thrown) {
    if (!(thrown instanceof Reset)) ask("error", thrown.message);
    reason = thrown.reason;
  }
}
