import type { ConfigExport } from "../../../core/contracts/portability.js";
import type { User } from "../../accounts/users/users.js";
import { mapLeaves, readAll } from "./documents.js";
import { nameOf } from "./kind.js";
import { KINDS } from "./kinds/index.js";
import { ambiguous, References } from "./references.js";
import { secretsOf, variableNamer } from "./secrets.js";
import { type ConfigParts, inWorkspace } from "./workspace.js";

/** The tenant's configuration at one moment, with names for uuids and variables for secrets. */
export function exportConfig(services: ConfigParts, user: User): Promise<ConfigExport> {
  return inWorkspace(services, user, async (workspace) => {
    await workspace.database.query("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY");
    const references = await new References(workspace).load();
    const found = [];
    for (const kind of KINDS) {
      const names = new Set<string>();
      for (const document of await readAll(kind, workspace)) {
        const name = nameOf(kind, document) as string;
        if (names.has(name)) throw ambiguous(kind.noun, name);
        names.add(name);
        found.push({ kind, name, document, secrets: secretsOf(kind, document) });
      }
    }
    const variableFor = variableNamer(
      found.flatMap(({ kind: { noun }, name, secrets }) =>
        [...secrets.keys()].map((path) => ({ noun, name, path })),
      ),
    );
    const items = found.map(({ kind, name, document, secrets }) => ({
      kind: kind.folder,
      name,
      document: mapLeaves(document, (leaf, segments) => {
        const path = segments.join(".");
        if (secrets.has(path)) return { $env: variableFor({ noun: kind.noun, name, path }) };
        // A device may be named after another's uuid.
        return leaf === name ? leaf : references.named(leaf);
      }),
    }));
    return { items };
  });
}
