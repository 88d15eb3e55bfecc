import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";

export interface Scratch {
  folder: string;
  /** Steps run last added first. */
  onEnd(step: () => Promise<unknown>): void;
}

const endSteps: (() => Promise<unknown>)[] = [];

let isInterrupted = false;
let cleaning = Promise.resolve();

/** A signal and the work that it breaks both call it; neither may end the process before the other is done. */
function cleanUp(keep = 0): Promise<void> {
  return (cleaning = cleaning.then(async () => {
    while (endSteps.length > keep) await endSteps.pop()!().catch(console.error);
  }));
}

export function cleanUpOnSignals(): void {
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) {
    process.on(signal, () => {
      if (signal === "SIGINT") console.error("\nCleaning up…");
      isInterrupted = true;
      void cleanUp().then(() => process.exit(130));
    });
  }
}

/** Whatever `work` starts and writes is gone afterwards. One scratch may be used within another. */
export async function withScratch<T>(work: (scratch: Scratch) => Promise<T>): Promise<T> {
  // The work that a signal broke counts as failed, and the run would go on to the next.
  if (isInterrupted) await new Promise(() => undefined);
  const folder = await mkdtemp(join(tmpdir(), "tidegate-load-"));
  const outer = endSteps.length;
  endSteps.push(() => rm(folder, { recursive: true, force: true }));
  try {
    return await work({ folder, onEnd: (step) => endSteps.push(step) });
  } finally {
    await cleanUp(outer);
  }
}
