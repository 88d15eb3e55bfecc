import { z } from "zod";
import type { PageRequest } from "../../../core/contracts/page.js";
import type { Workspace } from "./workspace.js";

/** One thing as its file has it. */
export type Document = Record<string, unknown>;

export const EVERYTHING: PageRequest = { page: 0, pageSize: Number.MAX_SAFE_INTEGER };

export const itemName = z.string("must be text; put it in quotes").min(1).max(255);

export interface Writing<Stored> {
  workspace: Workspace;
  /** Absent for a new one. */
  before: Stored | undefined;
  /** The fields, such as "password", whose variable was not set, and that therefore hold the stored secret. */
  keptSecrets: Set<string>;
  /** For a warning about the change itself, which a second write would not give again. */
  note: (text: string) => void;
}

/** How one kind of thing is read and written. Here secrets are in the clear, and references are uuids. */
export interface Kind<Stored extends object = Document> {
  /** Its folder. Stored format. */
  folder: string;
  /** For messages and the names of variables. */
  noun: string;
  /** Fills in defaults, so that what it gives equals what `read` gives once it is written. */
  schema: z.ZodType<Stored>;
  /** Where its name is, if not in `name`. */
  namePath?: [section: string, field: string];
  /** Its top fields in which null differs from leaving them out. */
  nullMatters?: string[];
  /** Warnings of the fields that the schema drops, for a kind that lets them pass. */
  warnOfDropped?(document: Document): string[];
  /** Whether its warnings may be about others of its kind that are written later. */
  linksToOwnKind?: boolean;
  /** A secret that the server makes up if none is given. */
  generatedSecret?: string;
  read(workspace: Workspace): Promise<Stored[]>;
  /** Gives warnings. It may be called twice for one item. */
  write(item: Stored, writing: Writing<Stored>): Promise<string[] | void>;
  /** After the commit: waits until the changed ones run, and says what keeps any from running. */
  settle?(services: Workspace["outside"], tenantId: string, names: string[]): Promise<string[]>;
  /** Puts in what stays as it is when a file leaves it out. */
  complete?(item: Stored, before: Stored | undefined): Stored;
  /** A role that the file claims, and that only one of its kind can have. */
  soleRole?(item: Stored): string | false;
  /** Overrides the guess from a field's name, unless it gives nothing. */
  isSecret?(path: string[], text: string, document: Document): boolean | undefined;
}

export const defineKind = <Stored extends object>(kind: Kind<Stored>): Kind => kind as unknown as Kind;

export function nameOf({ namePath }: Kind, document: Document): unknown {
  return namePath ? (document[namePath[0]] as Document | undefined)?.[namePath[1]] : document.name;
}

export function withName(kind: Kind, document: Document, name: string): Document {
  if (!kind.namePath) return { ...document, name };
  const [section, field] = kind.namePath;
  return { ...document, [section]: { ...(document[section] as Document), [field]: name } };
}
