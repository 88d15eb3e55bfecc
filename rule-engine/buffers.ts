import { addDeadLetters, type NewDeadLetter } from "../services/dead-letters/dead-letters.js";
import type { Batch, WriteBuffer } from "./batch.js";

export function deadLetters(batch: Batch): WriteBuffer & { add(letter: NewDeadLetter): void } {
  const { log, metrics } = batch.services;
  const letters: NewDeadLetter[] = [];
  return {
    add: (letter) => letters.push(letter),
    async flush(transaction) {
      const added = letters.splice(0);
      if (added.length === 0) return;
      await addDeadLetters(transaction, added);
      batch.afterCommit(() => {
        metrics.counter("dead_letters", "Messages that could not be processed.").value += added.length;
        log.warn({ count: added.length }, "messages went to the dead letters; see GET /api/dead-letters");
      });
    },
  };
}
