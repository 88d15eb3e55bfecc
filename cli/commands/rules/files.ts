import { readFile } from "node:fs/promises";
import { basename, extname } from "node:path";
import { NULL_UUID } from "../../../core/entity.js";
import { codeOf, invalid, messageOf } from "../../../core/errors.js";
import { readSettings } from "../../../core/settings.js";
import type { Workshop } from "../../../rule-engine/load/compile.js";
import { loadExtensions } from "../../../rule-engine/load/modules.js";
import { offlineWorkshop } from "../../../rule-engine/offline/workshop.js";
import type { Hook } from "../../../rule-engine/run/hooks.js";
import { onlyChain, readAnyChains } from "../../../services/portability/thingsboard/chains/files.js";
import type { ChainSource } from "../../../services/rules/chains/chains.js";
import { secretsUsedIn } from "../../../services/rules/chains/passwords.js";

export interface LocalChain extends ChainSource {
  notes: string[];
  secrets: Record<string, string>;
}

export function readBytes(path: string): Promise<Buffer> {
  return readFile(path).catch((error: unknown) => {
    throw invalid(
      `${path} cannot be read (${codeOf(error) === "ENOENT" ? "there is no such file" : messageOf(error)}).`,
    );
  });
}

/** A chain without an id is known by its file's name. */
export async function readLocalChains(
  path: string,
  options?: { skipUnsupported?: boolean },
): Promise<LocalChain[]> {
  const files = await readAnyChains(await readBytes(path), basename(path, extname(path)), options);
  return files.map(({ definition, notes }) => {
    const given = Object.entries(definition.ruleChain.configuration.secrets ?? {});
    const secrets = Object.fromEntries(given.filter((entry): entry is [string, string] => entry[1] !== null));
    return { tenantId: NULL_UUID, version: 0, definition, notes, secrets };
  });
}

export const readLocalChain = async (path: string): Promise<LocalChain> =>
  onlyChain(await readLocalChains(path));

/** An export has no secrets, so those that it uses get a stand-in. */
export function withStandIns(
  { definition, secrets }: LocalChain,
  given: Record<string, string> = {},
): Record<string, string> {
  return {
    ...Object.fromEntries(secretsUsedIn(definition).map((name) => [name, `secret-${name}`])),
    ...secrets,
    ...given,
  };
}

/** With the modules and globals that the environment would give a server. */
export async function localWorkshop(): Promise<{ workshop: Workshop; hooks: Hook[] }> {
  const { TIDEGATE_RULE_MODULES, TIDEGATE_RULE_GLOBALS } = process.env;
  const { ruleModules, ruleGlobals } = readSettings({}, { TIDEGATE_RULE_MODULES, TIDEGATE_RULE_GLOBALS });
  const { nodeTypes, hooks } = await loadExtensions(ruleModules);
  return { workshop: offlineWorkshop(nodeTypes, ruleGlobals), hooks };
}
