import type { CheckResult } from "../../core/contracts/monitoring.js";
import { Repeater } from "../../core/pacing/async.js";
import type { ToolStatus } from "../runyard/yard.js";
import type { Link } from "./link.js";

const MOST_READINGS = 5000;
const READINGS_PER_UPLOAD = 200;
const RETRY_MS = 30_000;

/** Tells the server how things stand: tools as attributes, checks as telemetry. */
export class Reports {
  private readonly readings: object[] = [];
  private readonly sender: Repeater;
  private reported: string | undefined;

  constructor(
    private readonly link: Link,
    private readonly current: () => { tools: ToolStatus[]; problems: string[] },
  ) {
    this.sender = new Repeater(
      RETRY_MS,
      () => this.send(),
      () => undefined,
    );
  }

  /** While the server is away, the newest readings are kept. */
  addCheck(probe: string, { ts, ok, latencyMs }: CheckResult): void {
    const values = {
      [`probe.${probe}.up`]: Number(ok),
      ...(ok && { [`probe.${probe}.latency`]: latencyMs }),
    };
    if (this.readings.push({ ts, values }) > MOST_READINGS) this.readings.shift();
    this.sender.wake();
  }

  changed(): void {
    this.sender.wake();
  }

  reconnected(): void {
    this.reported = undefined;
    this.sender.wake();
  }

  close(): Promise<void> {
    return this.sender.stop();
  }

  async send(): Promise<void> {
    if (!this.link.isConnected) return;
    const attributes = this.attributes();
    const text = JSON.stringify(attributes);
    if (text !== this.reported) await this.link.publish("attributes", attributes);
    this.reported = text;
    while (this.readings.length > 0) {
      const upload = this.readings.slice(0, READINGS_PER_UPLOAD);
      await this.link.publish("telemetry", upload);
      this.readings.splice(0, this.readings.indexOf(upload.at(-1)!) + 1);
    }
  }

  private attributes(): object {
    const { tools, problems } = this.current();
    const described = tools.map(({ id, type, state, error, port, ports, actions }) => [
      id,
      { type, state, error, port, ports, actions: actions.map(({ label }) => label) },
    ]);
    return { platform: process.platform, tools: Object.fromEntries(described) as object, problems };
  }
}
