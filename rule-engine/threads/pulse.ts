import { type Blame, LONGEST_KEY } from "./suspects.js";

export const BEAT_MS = 250;

const [BEATS, KEY_LENGTH, STRIKES, IS_ALONE] = [0, 1, 2, 3];
const HEAD_BYTES = 16;

/** Shared memory that says that a thread lives and which message it runs. It outlasts the thread. */
export class Pulse {
  private readonly head: Int32Array;
  private readonly key: Uint16Array;

  constructor(readonly memory = new SharedArrayBuffer(HEAD_BYTES + 2 * LONGEST_KEY)) {
    this.head = new Int32Array(memory, 0, HEAD_BYTES / 4);
    this.key = new Uint16Array(memory, HEAD_BYTES);
  }

  get beats(): number {
    return Atomics.load(this.head, BEATS);
  }

  /** Who is at fault if the thread ends now. */
  get blame(): Blame | undefined {
    const { head } = this;
    const key = String.fromCharCode(...this.key.subarray(0, head[KEY_LENGTH]));
    return key ? { keys: [key], strikes: head[STRIKES]!, isAlone: head[IS_ALONE] === 1 } : undefined;
  }

  beat(): void {
    Atomics.add(this.head, BEATS, 1);
  }

  mark(key: string, strikes: number, isAlone: boolean): void {
    const { head } = this;
    for (let at = 0; at < key.length; at++) this.key[at] = key.charCodeAt(at);
    head[KEY_LENGTH] = key.length;
    head[STRIKES] = strikes;
    head[IS_ALONE] = isAlone ? 1 : 0;
  }

  clear(): void {
    this.head[KEY_LENGTH] = 0;
  }
}
