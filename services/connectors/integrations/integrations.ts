import type { Warnings } from "../../../core/contracts/common.js";
import type { Integration } from "../../../core/contracts/integration.js";
import type { Settings } from "../../../core/settings.js";
import type { Sandbox } from "../../../platform/sandbox/sandbox.js";
import { withKeptSecrets, withoutSecrets } from "../runtime/hidden.js";
import type { InletName, Inlets } from "../runtime/inlets.js";
import { parseIntegration } from "./definition.js";
import { compileEncoder } from "./downlink-converter.js";
import { compileFrameDecoder } from "./frames.js";

const SECRET_FIELDS = { section: "admission", names: /^secret$/ };

export class Integrations {
  constructor(private readonly parts: { inlets: Inlets; converterSandbox: Sandbox; settings: Settings }) {}

  /** Without its secret. */
  async get(inlet: InletName): Promise<Integration> {
    const { inlets } = this.parts;
    return withoutSecrets(inlets.open(await inlets.get(inlet)) as Integration, SECRET_FIELDS);
  }

  /** An invalid one is refused, and the running one stays. */
  async put(inlet: InletName, document: object): Promise<Integration & Warnings> {
    const { inlets, converterSandbox: sandbox, settings } = this.parts;
    const stored = await inlets.find(inlet);
    const given = withKeptSecrets(document, SECRET_FIELDS, () => stored && inlets.open(stored));
    const definition: Integration = parseIntegration({ ...given, name: inlet.name });
    await compileFrameDecoder(definition, { sandbox, limits: settings }, () => undefined);
    if (definition.downlink) await compileEncoder(sandbox, definition.downlink, definition);
    const port = { protocol: "tcp", number: definition.port } as const;
    const warnings = await inlets.put(inlet, { isEnabled: definition.enabled, port, definition });
    return { ...withoutSecrets(definition, SECRET_FIELDS), warnings };
  }
}
