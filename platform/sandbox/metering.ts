/**
 * QuickJS looks at the clock only between bytecodes, so one slow built-in (a search of a huge sparse
 * array, say) would never be stopped. This rewrites its WebAssembly so that every loop counts down a
 * global and, at zero, calls an imported clock, which can throw.
 */

const LOOPS_PER_CHECK = 2000;
const SECTION = { imports: 2, globals: 6, code: 10 };
const LOOP = 0x03;

class Reader {
  at = 0;
  constructor(readonly bytes: Uint8Array) {}

  byte(): number {
    const byte = this.bytes[this.at++];
    if (byte === undefined) throw new Error("The WebAssembly module ends early.");
    return byte;
  }

  number(): number {
    for (let value = 0, scale = 1; ; scale *= 128) {
      const byte = this.byte();
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
  }

  skipNumbers(count: number): void {
    for (let i = 0; i < count; i++) this.number();
  }

  sized(): Uint8Array {
    const size = this.number();
    return this.bytes.subarray(this.at, (this.at += size));
  }
}

const encode = (value: number): number[] =>
  value < 0x40 ? [value] : [(value & 0x7f) | 0x80, ...encode(value >>> 7)];

const withSize = (parts: Uint8Array[]): Uint8Array => {
  const body = Buffer.concat(parts);
  return Buffer.concat([Buffer.from(encode(body.length)), body]);
};

/** How many LEB128 numbers follow each 0xFC instruction: saturating casts, then bulk memory. */
const PREFIXED_OPERANDS = [0, 0, 0, 0, 0, 0, 0, 0, 2, 1, 2, 1];

function skipOperands(opcode: number, code: Reader): void {
  const within = (low: number, high: number): boolean => opcode >= low && opcode <= high;
  if (within(0x45, 0xc4) || within(0x1a, 0x1b) || [0x00, 0x01, 0x05, 0x0b, 0x0f].includes(opcode)) return;
  if (within(0x20, 0x24) || within(0x02, 0x04) || within(0x0c, 0x0d) || within(0x3f, 0x42)) code.number();
  else if (opcode === 0x10) code.number();
  else if (within(0x28, 0x3e) || opcode === 0x11) code.skipNumbers(2);
  else if (opcode === 0x0e) code.skipNumbers(code.number() + 1);
  else if (opcode === 0x43) code.at += 4;
  else if (opcode === 0x44) code.at += 8;
  else {
    const operands = opcode === 0xfc ? PREFIXED_OPERANDS[code.number()] : undefined;
    if (operands === undefined) throw new Error(`Unknown WebAssembly instruction ${opcode}.`);
    code.skipNumbers(operands);
  }
}

function meterFunction(body: Uint8Array, check: Uint8Array): Uint8Array {
  const code = new Reader(body);
  code.skipNumbers(code.number() * 2);
  const parts: Uint8Array[] = [];
  let copied = 0;
  while (code.at < body.length) {
    const opcode = code.byte();
    skipOperands(opcode, code);
    if (opcode === LOOP) parts.push(body.subarray(copied, (copied = code.at)), check);
  }
  return withSize([...parts, body.subarray(copied)]);
}

function countdown(global: number, clock: number): Uint8Array {
  const get = [0x23, ...encode(global)];
  const set = [0x24, ...encode(global)];
  const decrement = [...get, 0x41, 1, 0x6b, ...set];
  const refill = [0x41, ...encode(LOOPS_PER_CHECK), ...set];
  const callAndDrop = [0x10, ...encode(clock), 0x1a];
  return Buffer.from([...decrement, ...get, 0x45, 0x04, 0x40, ...refill, ...callAndDrop, 0x0b]);
}

/** The module may import only functions and a bounded memory. */
function importedFunctions(section: Reader): string[] {
  const names: string[] = [];
  for (let left = section.number(); left > 0; left--) {
    section.sized();
    const name = Buffer.from(section.sized()).toString();
    const isFunction = section.byte() === 0;
    section.skipNumbers(isFunction ? 1 : 3);
    if (isFunction) names.push(name);
  }
  return names;
}

/** `clockImport` names an imported function that takes nothing and returns one value. */
export function meterLoops(wasm: Uint8Array, clockImport: string): Uint8Array {
  const module = new Reader(wasm);
  const output = [wasm.subarray(0, (module.at = 8))];
  let clock = -1;
  let counter = -1;
  while (module.at < wasm.length) {
    const id = module.byte();
    const section = new Reader(module.sized());
    let parts = [section.bytes];
    if (id === SECTION.imports) {
      clock = importedFunctions(section).indexOf(clockImport);
    } else if (id === SECTION.globals) {
      counter = section.number();
      const mutableInt = Buffer.from([0x7f, 1, 0x41, ...encode(LOOPS_PER_CHECK), 0x0b]);
      parts = [Buffer.from(encode(counter + 1)), section.bytes.subarray(section.at), mutableInt];
    } else if (id === SECTION.code) {
      if (clock < 0 || counter < 0) throw new Error("The WebAssembly module has no clock or no globals.");
      const check = countdown(counter, clock);
      const count = section.number();
      const functions = Array.from({ length: count }, () => meterFunction(section.sized(), check));
      parts = [Buffer.from(encode(count)), ...functions];
    }
    output.push(Buffer.of(id), withSize(parts));
  }
  return Buffer.concat(output);
}
