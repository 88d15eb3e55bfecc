import type { ReactNode } from "react";
import { captionOf } from "./format.js";
import { Badge, type Tone } from "./states.js";

const STATUSES_BY_TONE: [Tone, string][] = [
  ["good", "active connected enabled healthy running successful updated"],
  ["bad", "critical error expired failed failing major timeout"],
  ["warn", "invited minor starting stopping warning"],
  ["info", "delivered downloaded downloading initiated queued sent updating verified"],
];

const toneOf = (status: string): Tone | undefined =>
  STATUSES_BY_TONE.find(([, statuses]) => statuses.split(" ").includes(status.toLowerCase()))?.[0];

/** A status word has the same colour wherever it stands. */
export function Status({ is }: { is: string }): ReactNode {
  return <Badge tone={toneOf(is)}>{captionOf(is.slice(0, 40))}</Badge>;
}
