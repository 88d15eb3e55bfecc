import { bytesOf } from "../../core/message.js";
import type { Answer, Sent } from "./dispatcher.js";

export const bodyOf = ({ message, error }: Answer): Buffer =>
  error === undefined ? bytesOf(message) : Buffer.from(error);

export const isBinary = ({ message, error }: Answer): boolean =>
  error === undefined && message.dataType === "BINARY";

/** Writes one connection's answers in the order of their messages. The result resolves when a message is done with. */
export function repliesInOrder(write: (answer: Answer) => void): (sent: Sent[]) => Promise<void> {
  let last: Promise<void> = Promise.resolve();
  return (sent) =>
    (last = last.then(async () => {
      for (const { replies } of sent) for (const answer of await replies) write(answer);
    }));
}
