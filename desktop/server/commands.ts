import type { AgentCommands, Reply } from "../../core/contracts/agent-protocol.js";
import { invalid, messageOf, quoted } from "../../core/errors.js";
import { getKey, isJsonObject } from "../../core/json/value.js";
import { Stored } from "../files.js";
import type { LogFile } from "../log-file.js";
import type { Link } from "./link.js";

export type CommandHandlers = Record<keyof AgentCommands, (params: unknown) => Promise<Reply>>;

interface Entry {
  id: string;
  /** The RPC requests that still await the reply. */
  requestIds: string[];
  reply?: Reply;
}

const MOST_REMEMBERED = 1000;

/** Runs each of the server's commands once: it is on disk before it runs, and its reply until the server has it. */
export class Commands {
  private readonly entries: Stored<Entry[]>;
  private isReplying = false;

  constructor(
    path: string,
    private readonly parts: { link: Link; log: LogFile; handlers: CommandHandlers },
  ) {
    this.entries = new Stored<Entry[]>(path, []);
    for (const entry of this.entries.value)
      entry.reply ??= { error: "The agent ended while the command ran. It was not run again." };
  }

  receive(requestId: string, method: unknown, params: unknown): void {
    const commandId = isJsonObject(params) ? params.commandId : undefined;
    // The server never reuses a request id, so it serves for a command that was sent as plain RPC.
    const id = typeof commandId === "string" ? commandId.slice(0, 100) : `request ${requestId}`;
    const known = this.entries.value.find((entry) => entry.id === id);
    const entry = known ?? { id, requestIds: [] };
    if (!entry.requestIds.includes(requestId)) entry.requestIds.push(requestId);
    if (known) return void this.sendReplies();
    if (this.entries.value.push(entry) > MOST_REMEMBERED) this.entries.value.shift();
    void this.run(String(method), params)
      .catch((error: unknown) => ({ error: messageOf(error) }))
      .then((reply) => {
        if (reply.error) this.parts.log.note(`The server's ${quoted(String(method))} failed: ${reply.error}`);
        entry.reply = reply;
        return this.sendReplies();
      });
  }

  async sendReplies(): Promise<void> {
    if (this.isReplying) return;
    this.isReplying = true;
    const next = (): Entry | undefined =>
      this.entries.value.find((entry) => entry.reply && entry.requestIds[0]);
    try {
      this.entries.save();
      for (let entry = next(); entry; entry = next()) {
        await this.parts.link.publish(`rpc/response/${entry.requestIds[0]}`, entry.reply);
        entry.requestIds.shift();
      }
    } catch {
      // The next connection sends the rest.
    } finally {
      this.isReplying = false;
    }
  }

  private async run(method: string, params: unknown): Promise<Reply> {
    const handler = getKey(this.parts.handlers, method);
    if (!handler)
      throw invalid(
        `An agent has no method ${quoted(method)}.`,
        `Use ${Object.keys(this.parts.handlers).join(", ")}.`,
      );
    this.entries.save();
    return handler(params);
  }
}
