import type { Logger } from "../platform/observability/log.js";

/** Stops what was started, last first. One step that fails does not keep the others from running. */
export class Teardown {
  private readonly steps: (() => unknown)[] = [];

  constructor(private readonly log: Logger) {}

  add(step: () => unknown): void {
    this.steps.push(step);
  }

  async run(): Promise<void> {
    for (let step = this.steps.pop(); step; step = this.steps.pop()) {
      try {
        await step();
      } catch (err) {
        this.log.warn({ err }, "a part did not stop cleanly");
      }
    }
  }
}
