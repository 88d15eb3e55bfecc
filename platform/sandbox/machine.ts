import { readFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { meterLoops } from "./metering.js";

// Node's types leave WebAssembly out.
declare const WebAssembly: {
  compile(bytes: Uint8Array): Promise<Engine>;
  Memory: new (pages: { initial: number; maximum: number }) => { buffer: ArrayBuffer };
  Instance: new (engine: Engine, imports: object) => { exports: Record<string, Native> };
};
type Native = (...args: number[]) => number;

/** QuickJS, compiled and ready to be instantiated. */
export type Engine = object;

// The package's own loader is asynchronous, and a stopped machine must be replaced within a call. So
// the module is linked here, by its minified names; that is why package.json pins its exact version.
const EXPORTS = {
  initialise: "u",
  malloc: "v",
  free: "M",
  newRuntime: "K",
  setStackSize: "D",
  newContext: "N",
  undefinedValue: "E",
  newString: "_",
  getString: "$",
  freeValue: "P",
  freeString: "S",
  evaluate: "pa",
  call: "ma",
  resolveException: "na",
  hasJobs: "fa",
  runJobs: "ga",
  newFunction: "Da",
  argumentAt: "Ea",
};
const IMPORTS = {
  memory: "a",
  clock: "p",
  growHeap: "k",
  localTime: "m",
  timeZone: "n",
  environment: "f",
  hostCall: "s",
};
const FORBIDDEN_IMPORTS = "b c d e g h i j l o q r t".split(" ");

const PAGE_BYTES = 65_536;
const STATIC_BYTES = 6 << 20;
const MIN_PAGES = 256;
const STACK_BYTES = 192 << 10;
const SCRATCH_BYTES = 4096;
const MAX_REQUEST_BYTES = 32 << 10;
const ERRNO_NOT_SUPPORTED = 52;
const UTC_OFFSET_FIELD = 36;
export const MAX_ARGUMENTS = 32;

export async function loadEngine(): Promise<Engine> {
  const file = createRequire(import.meta.url).resolve("@jitl/quickjs-wasmfile-release-sync/wasm");
  return WebAssembly.compile(meterLoops(await readFile(file), IMPORTS.clock));
}

/** Unwinds the machine from outside, so no script can catch it. The machine is unusable afterwards. */
export class Halt extends Error {
  constructor(readonly reason: "time" | "memory" | "size" | "abort") {
    super(reason);
  }
}

/** One QuickJS in a WebAssembly instance of its own. Its memory is fixed; untouched pages cost nothing. */
export class Machine {
  private readonly heap: Buffer;
  private readonly native: Record<keyof typeof EXPORTS, Native>;
  private readonly runtime: number;
  private readonly context: number;
  private readonly scratch: number;
  private readonly argumentList: number;
  private deadline = Infinity;

  constructor(
    engine: Engine,
    private readonly limits: { memoryBytes: number; resultBytes: number },
    private readonly answer: (request: string) => string,
  ) {
    const pages = Math.max(MIN_PAGES, Math.ceil((limits.memoryBytes + STATIC_BYTES) / PAGE_BYTES));
    const memory = new WebAssembly.Memory({ initial: pages, maximum: pages });
    this.heap = Buffer.from(memory.buffer);
    const halt = (reason: Halt["reason"]): never => {
      throw new Halt(reason);
    };
    const imports = {
      ...Object.fromEntries(FORBIDDEN_IMPORTS.map((name) => [name, () => halt("abort")])),
      [IMPORTS.memory]: memory,
      [IMPORTS.clock]: () => (performance.now() > this.deadline ? halt("time") : Date.now()),
      [IMPORTS.growHeap]: () => halt("memory"),
      // Scripts live in UTC, so they give the same result on every server.
      [IMPORTS.localTime]: (_: bigint, time: number) => this.heap.writeInt32LE(0, time + UTC_OFFSET_FIELD),
      [IMPORTS.hostCall]: (_context: number, _self: number, _count: number, list: number) =>
        this.hostCall(list),
      [IMPORTS.timeZone]: () => 0,
      [IMPORTS.environment]: () => ERRNO_NOT_SUPPORTED,
    };
    const { exports } = new WebAssembly.Instance(engine, { a: imports });
    const named = Object.entries(EXPORTS).map(([name, minified]) => [name, exports[minified]]);
    this.native = Object.fromEntries(named) as typeof this.native;
    this.native.initialise();
    this.runtime = this.native.newRuntime();
    this.native.setStackSize(this.runtime, STACK_BYTES);
    this.context = this.native.newContext(this.runtime, 0);
    this.scratch = this.native.malloc(SCRATCH_BYTES);
    this.argumentList = this.native.malloc(MAX_ARGUMENTS * 4);
  }

  /** Runs the server's own code, a function that is given the way to `answer`, and returns a handle of its result. */
  load(code: string): number {
    const { native, context, argumentList } = this;
    const name = this.scratch;
    this.heap.write("runtime\0", name);
    const size = Buffer.byteLength(code);
    const text = this.native.malloc(size + 1);
    this.heap.write(`${code}\0`, text);
    const value = native.evaluate(context, text, size, name, 0, 0);
    this.native.free(text);
    this.heap.write("host\0", name);
    this.heap.writeInt32LE(this.checked(native.newFunction(context, name, 1, 0, 1)), argumentList);
    return this.checked(native.call(context, this.checked(value), native.undefinedValue(), 1, argumentList));
  }

  /** Calls a loaded function that takes strings, none with a NUL, and returns a handle of its result. */
  invoke(target: number, args: readonly string[], timeoutMs: number): number {
    const { native, context, heap, argumentList } = this;
    this.deadline = performance.now() + timeoutMs;
    for (let i = 0; i < args.length; i++) heap.writeInt32LE(this.newString(args[i]!), argumentList + i * 4);
    const value = this.checked(
      native.call(context, target, native.undefinedValue(), args.length, argumentList),
    );
    for (let i = 0; i < args.length; i++) native.freeValue(context, heap.readInt32LE(argumentList + i * 4));
    return value;
  }

  /** The same for a function that returns a string. */
  call(target: number, args: readonly string[], timeoutMs: number): string {
    const { native, context, heap } = this;
    const value = this.invoke(target, args, timeoutMs);
    const start = native.getString(context, value);
    if (start === 0) throw new Halt("abort");
    const end = heap.indexOf(0, start);
    if (end - start > this.limits.resultBytes) throw new Halt("size");
    const result = heap.toString("utf8", start, end);
    native.freeString(context, start);
    native.freeValue(context, value);
    if (native.hasJobs(this.runtime))
      native.freeValue(context, native.runJobs(this.runtime, -1, this.scratch));
    return result;
  }

  /** The time that an answer takes is the script's. */
  private hostCall(list: number): number {
    const { native, context, heap } = this;
    const start = native.getString(context, native.argumentAt(list, 0));
    if (start === 0) throw new Halt("abort");
    const end = heap.indexOf(0, start);
    const answer =
      end - start > MAX_REQUEST_BYTES
        ? "!the text is too long"
        : this.answer(heap.toString("utf8", start, end));
    native.freeString(context, start);
    if (performance.now() > this.deadline) throw new Halt("time");
    return this.newString(answer);
  }

  private checked(value: number): number {
    if (this.native.resolveException(this.context, value) !== 0) throw new Halt("abort");
    return value;
  }

  private newString(text: string): number {
    const fits = text.length * 3 < SCRATCH_BYTES;
    const start = fits ? this.scratch : this.native.malloc(Buffer.byteLength(text) + 1);
    if (start === 0) throw new Halt("memory");
    this.heap[start + this.heap.write(text, start)] = 0;
    const value = this.native.newString(this.context, start);
    if (!fits) this.native.free(start);
    return value;
  }
}
