import { type Deferred, deferred } from "../../core/pacing/async.js";
import type { Chain } from "../chain.js";

type Compile = (breathe: () => Promise<void> | undefined) => Promise<Chain>;

/** Compiles one chain in instalments, and does nothing between them. */
export class Compilation {
  private result: Promise<Chain> | undefined;
  private endsAt = 0;
  private paused: Deferred<undefined> = deferred();
  private resumed: Deferred<void> = deferred();

  constructor(private readonly compile: Compile) {}

  /** Goes on until `endsAt` on the clock of `performance`. Gives nothing if the chain is not finished by then. */
  advance(endsAt: number): Promise<Chain | undefined> {
    const { resumed } = this;
    [this.endsAt, this.paused, this.resumed] = [endsAt, deferred(), deferred()];
    resumed.resolve();
    return Promise.race([(this.result ??= this.compile(() => this.breathe())), this.paused.promise]);
  }

  private breathe(): Promise<void> | undefined {
    if (performance.now() < this.endsAt) return undefined;
    this.paused.resolve(undefined);
    return this.resumed.promise;
  }
}
