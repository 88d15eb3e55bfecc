import { readFile } from "node:fs/promises";
import type { Child } from "../child.js";
import { launchTidegate } from "../servers/tidegate.js";

export const ROLES = ["api", "engine", "transport"] as const;

export type Role = (typeof ROLES)[number];

/** One Tidegate process. Its ports change with each start, as a container's address would. */
export class Server {
  ports: Record<string, number> = {};
  peakBytes = 0;
  child!: Child;

  constructor(
    readonly role: Role,
    private readonly env: Record<string, string>,
  ) {}

  get url(): string {
    return `http://127.0.0.1:${this.ports.http}`;
  }

  async start(): Promise<void> {
    this.child = launchTidegate(this.env, "--role", this.role);
    const [, ports = ""] = await this.child.whenItPrints(/"ports":({.*?}),"msg":"ready"/);
    this.ports = JSON.parse(ports) as Record<string, number>;
  }

  async isHealthy(): Promise<boolean> {
    const response = await fetch(`${this.url}/health`, { signal: AbortSignal.timeout(5000) }).catch(
      () => undefined,
    );
    await response?.arrayBuffer().catch(() => undefined);
    return response?.ok === true;
  }

  async metric(name: string): Promise<number> {
    const text = await (await fetch(`${this.url}/metrics`)).text();
    return Number(new RegExp(`^tidegate_${name} (\\S+)`, "m").exec(text)?.[1]);
  }

  async noteMemory(): Promise<void> {
    const status = await readFile(`/proc/${this.child.pid}/status`, "utf8").catch(() => "");
    this.peakBytes = Math.max(this.peakBytes, 1024 * Number(/VmHWM:\s+(\d+)/.exec(status)?.[1] ?? 0));
  }
}
