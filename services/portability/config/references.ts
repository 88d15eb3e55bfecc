import { randomUUID } from "node:crypto";
import { invalid, quoted } from "../../../core/errors.js";
import { mapLeaves, type Marker, markerJson, markerOf } from "./documents.js";
import type { Document } from "./kind.js";
import type { Workspace } from "./workspace.js";

const NAMED = [
  ["device", "device", "name"],
  ["profile", "device_profile", "name"],
  ["chain", "rule_chain", "chain_id"],
  ["dashboard", "dashboard", "title"],
  ["customer", "customer", "title"],
  ["asset", "asset", "name"],
];

/** Turns the uuids of a tenant's things into names, which mean the same on another server, and back. */
export class References {
  private readonly markers = new Map<string, Marker>();
  private ids = new Map<string, string[]>();

  constructor(private readonly workspace: Workspace) {}

  /** Call it again after writing. */
  async load(): Promise<this> {
    const rows = await this.workspace.database.query<{ id: string; word: string; text: string }>(
      NAMED.map(
        ([word, table, column]) =>
          `SELECT id, '${word}' AS word, ${column} AS text FROM ${table} WHERE tenant_id = $1`,
      ).join(" UNION ALL "),
      [this.workspace.tenantId],
    );
    this.ids = new Map();
    for (const { id, word, text } of rows) {
      this.markers.set(id, { word, text, escapes: 0 });
      this.ids.set(`${word} ${text}`, [...(this.ids.get(`${word} ${text}`) ?? []), id]);
    }
    return this;
  }

  /** A leaf as a file has it. */
  named(leaf: unknown): unknown {
    const lookalike = markerOf(leaf);
    if (lookalike) return markerJson({ ...lookalike, escapes: lookalike.escapes + 1 });
    const marker = typeof leaf === "string" && this.markers.get(leaf);
    return marker ? markerJson(marker) : leaf;
  }

  /** What does not exist yet gets a stand-in, since things may refer to each other in a circle. */
  resolve(document: Document): { resolved: Document; missing: Marker[] } {
    const missing: Marker[] = [];
    const resolved = mapLeaves(document, (leaf) => {
      const marker = markerOf(leaf);
      if (!marker) return leaf;
      if (marker.escapes > 0) return markerJson({ ...marker, escapes: marker.escapes - 1 });
      const [id, another] = this.ids.get(`${marker.word} ${marker.text}`) ?? [];
      if (another) throw ambiguous(marker.word, marker.text);
      if (id) return id;
      const standIn = randomUUID();
      this.markers.set(standIn, marker);
      missing.push(marker);
      return standIn;
    });
    return { resolved, missing };
  }
}

export const ambiguous = (noun: string, name: string): Error =>
  invalid(`The server has more than one ${noun} named ${quoted(name)}.`, "Rename all but one.");
