import { type Deferred, deferred } from "../../core/pacing/async.js";
import type { Style } from "./names.js";

interface OpenCall {
  style: Style;
  timer: NodeJS.Timeout;
  ended: Deferred<void>;
}

const MOST_OPEN = 256;

/** A connection's own calls that wait for their answers. */
export class OpenCalls {
  private readonly calls = new Map<number, OpenCall>();

  constructor(
    private readonly timeoutMs: number,
    private readonly onTimeout: (requestId: number, style: Style) => void,
  ) {}

  open(requestId: number, style: Style): void {
    this.end(requestId);
    const [oldest] = this.calls.keys();
    if (oldest !== undefined && this.calls.size >= MOST_OPEN) this.timeOut(oldest);
    this.calls.set(requestId, {
      style,
      timer: setTimeout(() => this.timeOut(requestId), this.timeoutMs),
      ended: deferred(),
    });
  }

  /** The style in which it was asked, if it was open. */
  end(requestId: number): Style | undefined {
    const call = this.calls.get(requestId);
    this.calls.delete(requestId);
    clearTimeout(call?.timer);
    call?.ended.resolve();
    return call?.style;
  }

  idle(): Promise<unknown> {
    return Promise.all(Array.from(this.calls.values(), ({ ended }) => ended.promise));
  }

  endAll(): void {
    for (const requestId of this.calls.keys()) this.end(requestId);
  }

  private timeOut(requestId: number): void {
    const style = this.end(requestId);
    if (style) this.onTimeout(requestId, style);
  }
}
