import type { Settings } from "../../../core/settings.js";
import type { Sandbox } from "../../../platform/sandbox/sandbox.js";
import { withKeptSecrets, withoutSecrets } from "../runtime/hidden.js";
import type { InletName, Inlets } from "../runtime/inlets.js";
import { type Integration, parseIntegration } from "./definition.js";
import { compileEncoder } from "./downlink-converter.js";
import { compileFrameDecoder } from "./frames.js";

const SECRET_FIELDS = { section: "admission", names: /^secret$/ };

export class Integrations {
  constructor(private readonly parts: { inlets: Inlets; converterSandbox: Sandbox; settings: Settings }) {}

  /** Without its secret. */
  async get(inlet: InletName): Promise<object> {
    const { inlets } = this.parts;
    return withoutSecrets(inlets.open(await inlets.get(inlet)) as object, SECRET_FIELDS);
  }

  /** An invalid one is refused, and the running one stays. */
  async put(inlet: InletName, document: object): Promise<{ warnings: string[] }> {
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
