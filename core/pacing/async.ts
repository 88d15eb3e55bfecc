export interface Deferred<T> {
  promise: Promise<T>;
  resolve: (value: T) => void;
  reject: (error: unknown) => void;
}

export function deferred<T = void>(): Deferred<T> {
  let settle!: Omit<Deferred<T>, "promise">;
  const promise = new Promise<T>((resolve, reject) => (settle = { resolve, reject }));
  return { promise, ...settle };
}

/** Gives up waiting after `ms`; the work itself goes on. */
export async function withDeadline<T>(work: Promise<T>, ms: number, onLate: () => Error): Promise<T> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<never>((_, reject) => (timer = setTimeout(() => reject(onLate()), ms)));
  try {
    return await Promise.race([work, late]);
  } finally {
    clearTimeout(timer);
  }
}

/** Whether `work` succeeds within `ms`. It goes on after that, and its failure is not reported. */
export const succeedsWithin = (work: Promise<unknown>, ms: number): Promise<boolean> =>
  withDeadline(work, ms, () => new Error()).then(
    () => true,
    () => false,
  );

/** Lets one loop sleep until there is work. A wake-up that comes while it is busy is not lost. */
export class Wakeup {
  private isPending = false;
  private endSleep: (() => void) | undefined;

  wake(): void {
    this.isPending = true;
    this.endSleep?.();
  }

  async sleep(atMostMs: number): Promise<void> {
    if (!this.isPending) {
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => {
        this.endSleep = resolve;
        timer = setTimeout(resolve, atMostMs);
      });
      clearTimeout(timer);
      this.endSleep = undefined;
    }
    this.isPending = false;
  }
}

/** Runs a task now and then after each pause, never twice at once. */
export class Repeater {
  private readonly wakeup = new Wakeup();
  private readonly finished: Promise<void>;
  private isStopping = false;

  constructor(
    pauseMs: number | (() => number),
    task: () => Promise<unknown>,
    onError: (error: unknown) => void,
  ) {
    this.finished = (async () => {
      // The owner's constructor finishes before the first run.
      await Promise.resolve();
      while (!this.isStopping) {
        await task().catch(onError);
        await this.wakeup.sleep(typeof pauseMs === "number" ? pauseMs : pauseMs());
      }
    })();
  }

  /** Cuts the current pause short. */
  wake(): void {
    this.wakeup.wake();
  }

  async stop(): Promise<void> {
    this.isStopping = true;
    this.wakeup.wake();
    await this.finished;
  }
}
