import type { EntityRef } from "../../core/entity.js";
import type { Connection } from "../../platform/postgres/database.js";
import { addToInbox } from "../../platform/queue/inbox.js";
import { addCommands, type NewCommand } from "../../services/fleet/commands/adding.js";
import { commandEvents, wakeWaiters } from "../../services/fleet/commands/changes.js";
import { answered, type Continuation, failure } from "../../services/rules/chains/resume.js";
import type { Batch, WriteBuffer } from "../batch.js";
import { Wait } from "../detours.js";
import { channelPosts } from "./channels.js";

interface Parked {
  device: EntityRef;
  /** Called once the batch's channel messages are stored, since a command may carry one. */
  command: () => NewCommand;
  continuation: Continuation;
  place: number;
}

/** A continuation exists only when its run ends, so a command that is refused comes back through the inbox. */
class ParkedCommands implements WriteBuffer {
  readonly waiting: Parked[] = [];

  constructor(private readonly batch: Batch) {}

  async flush(transaction: Connection): Promise<void> {
    const parked = this.waiting.splice(0);
    if (parked.length === 0) return;
    await this.batch.use(channelPosts).flush(transaction);
    const results = await addCommands(
      transaction,
      parked.map(({ device, command, continuation }) => ({
        device,
        command: { ...command(), continuation },
      })),
    );
    const refused: Continuation[] = [];
    for (const [at, result] of results.entries()) {
      const { continuation, place } = parked[at]!;
      if (result instanceof Error) refused.push(answered(continuation, failure(result.message)));
      else this.batch.raise(commandEvents([result]), place);
    }
    wakeWaiters(
      transaction,
      results.flatMap((result) => (result instanceof Error ? [] : result)),
    );
    await addToInbox(transaction, refused);
  }
}

const parkedCommands = (batch: Batch): ParkedCommands => new ParkedCommands(batch);

/** Sends the command, and holds the message until it has ended. */
export const sendAndWait = (device: EntityRef, command: () => NewCommand): Wait =>
  new Wait((continuation, batch) => {
    batch.use(parkedCommands).waiting.push({ device, command, continuation, place: batch.nextPlace() });
    batch.weigh(continuation.message.data.length);
  });
