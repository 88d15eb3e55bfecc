import { withDeadline } from "./async.js";

/** As long as a statement may wait for a connection, so that an outage does not add up along a line. */
const PATIENCE_MS = 5000;

/** Runs the work for one key in the order that it came. Work that has waited too long starts anyway. */
export class Turns {
  private readonly lastOf = new Map<string, Promise<unknown>>();

  constructor(private readonly patienceMs = PATIENCE_MS) {}

  run<T>(key: string, work: () => Promise<T>): Promise<T> {
    const before = this.lastOf.get(key);
    const result = before
      ? withDeadline(before, this.patienceMs, () => new Error()).then(work, work)
      : work();
    const forget = (): unknown => this.lastOf.get(key) === result && this.lastOf.delete(key);
    this.lastOf.set(key, result);
    result.then(forget, forget);
    return result;
  }
}
