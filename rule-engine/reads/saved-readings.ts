import type { EntityRef } from "../../core/entity.js";
import type { Reading } from "../../services/data/telemetry/readings.js";
import type { Batch } from "../batch.js";
import { entityOf } from "./entities.js";
import type { Kind } from "./kind.js";

/**
 * What the batch has saved of an entity since its values were loaded, by the part of storage that it went to.
 * Readings are laid over those values only when a node reads again, so that saving parses nothing.
 */
const SAVED: Kind<Reading[]> = { load: () => Promise.resolve([]) };

type Part = "latest" | "history";

const NONE: Reading[] = [];

export function noteSaved(batch: Batch, id: string, part: Part, reading: Reading): void {
  const shelf = batch.shelf(SAVED);
  const earlier = shelf.peek(id)?.get(part);
  if (earlier) earlier.push(reading);
  else shelf.set(id, part, [reading]);
}

/** In their order. Nothing is stored for an entity that is gone. */
export function savedReadings(batch: Batch, entity: EntityRef, part: Part): Reading[] {
  const saved = batch.shelf(SAVED).peek(entity.id)?.get(part);
  return saved?.length && entityOf(batch, entity) ? saved : NONE;
}
