import { GatewayError, invalid, quoted } from "../../../core/errors.js";
import { checked, NAME_MISSING } from "../../../core/schemas/validation.js";
import { canonical, droppedField, readAll } from "./documents.js";
import { type Document, type Kind, nameOf, withName } from "./kind.js";
import { KINDS } from "./kinds/index.js";
import { ambiguous } from "./references.js";
import { type Filled, fillVariables } from "./secrets.js";
import type { Workspace } from "./workspace.js";

export interface GivenItem {
  kind: string;
  /** For a document that has none. */
  name: string;
  /** Named in messages. */
  file?: string | undefined;
  document: Document;
}

/** A file, matched with what is stored under its name. */
export interface Step extends Filled {
  kind: Kind;
  name: string;
  file: string;
  before: Document | undefined;
}

const MOST_NAMED_VARIABLES = 20;

/** An editor or a file system may respell accents and spaces, which must not make a second item. */
const lookOf = (name: string): string => name.normalize().replace(/\s/g, " ").trim();

/** Refusals get the file's name in front. */
export async function inFile<T>(file: string, work: () => T | Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof GatewayError) || error.code === "unavailable") throw error;
    throw invalid(`${file}: ${error.message}`, "Nothing was changed.");
  }
}

/** In the order of writing. */
export async function planSteps(
  workspace: Workspace,
  items: GivenItem[],
  variables: Record<string, string>,
): Promise<Step[]> {
  const folders = KINDS.map(({ folder }) => folder);
  const stray = items.find(({ kind }) => !folders.includes(kind));
  if (stray)
    throw invalid(`${stray.file ?? stray.name}: ${quoted(stray.kind)} is not one of ${folders.join(", ")}.`);
  const steps: Step[] = [];
  for (const kind of KINDS) {
    const own = items.filter((item) => item.kind === kind.folder);
    if (own.length > 0) for (const step of await stepsOf(kind, workspace, own, variables)) steps.push(step);
  }
  const unset = [...new Set(steps.flatMap((step) => step.unset))];
  if (unset.length > 0) {
    const more =
      unset.length > MOST_NAMED_VARIABLES ? ` and ${unset.length - MOST_NAMED_VARIABLES} more` : "";
    throw invalid(
      `These variables are not set, and the server has no secret to keep in their place: ${unset.slice(0, MOST_NAMED_VARIABLES).join(", ")}${more}.`,
      "Nothing was changed.",
    );
  }
  return steps;
}

async function stepsOf(
  kind: Kind,
  workspace: Workspace,
  items: GivenItem[],
  variables: Record<string, string>,
): Promise<Step[]> {
  const stored = new Map<unknown, Document[]>();
  for (const document of await readAll(kind, workspace))
    stored.set(nameOf(kind, document), [...(stored.get(nameOf(kind, document)) ?? []), document]);
  const byLook = new Map(Array.from(stored.keys() as Iterable<string>, (name) => [lookOf(name), name]));
  const steps = new Map<string, Step>();
  for (const item of items) {
    const file = item.file ?? `${item.kind}/${item.name}`;
    await inFile(file, () => {
      const given = nameOf(kind, item.document) ?? item.name;
      if (typeof given !== "string") throw invalid("Its name must be text.", "Put it in quotes.");
      const name = stored.has(given) ? given : (byLook.get(lookOf(given)) ?? given.trim());
      const document = withName(kind, item.document, name);
      if (steps.has(name))
        throw invalid(`The ${kind.noun} ${quoted(name)} is also in ${steps.get(name)!.file}.`);
      const [before, another] = stored.get(name) ?? [];
      if (another) throw ambiguous(kind.noun, name);
      steps.set(name, { kind, name, file, before, ...fillVariables(kind, document, before, variables) });
    });
  }
  return [...steps.values()];
}

/** What a file says, with its defaults, and what will be stored for it. */
export function wantedFor({ kind, before }: Step, resolved: Document): Record<"given" | "wanted", Document> {
  const given = canonical(kind, resolved);
  const parsed = checked(kind.schema, given, `The ${kind.noun} is not valid`, NAME_MISSING);
  const unknown = kind.warnOfDropped ? undefined : droppedField(given, parsed);
  if (unknown !== undefined) throw invalid(`A ${kind.noun} has no field ${quoted(unknown)}.`);
  return { given: parsed, wanted: canonical(kind, kind.complete?.(parsed, before) ?? parsed) };
}
