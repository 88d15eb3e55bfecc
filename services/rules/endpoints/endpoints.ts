import type { Warnings } from "../../../core/contracts/common.js";
import type { EndpointJson } from "../../../core/contracts/connectors.js";
import { withKeptSecrets, withoutSecrets } from "../../connectors/runtime/hidden.js";
import type { InletContent, InletName, Inlets } from "../../connectors/runtime/inlets.js";

/** Throws unless the endpoint can run. Only the rule engine knows that, so it is handed in. */
export type ReviewEndpoint = (definition: object) => Promise<{ content: InletContent; warnings: string[] }>;

const SECRET_FIELDS = { section: "configuration", names: /^(password|privateKey|apiKey)$/i };

/** The endpoints that are not part of a chain. */
export class Endpoints {
  constructor(
    private readonly inlets: Inlets,
    private readonly review: ReviewEndpoint,
  ) {}

  /** Without its secrets. */
  async get(inlet: InletName): Promise<EndpointJson> {
    return withoutSecrets(this.inlets.open(await this.inlets.get(inlet)) as EndpointJson, SECRET_FIELDS);
  }

  /** An invalid one is refused, and the running one stays. */
  async put(inlet: InletName, document: object): Promise<EndpointJson & Warnings> {
    const { inlets } = this;
    const stored = await inlets.find(inlet);
    const given = withKeptSecrets(document, SECRET_FIELDS, () => stored && inlets.open(stored));
    const { content, warnings } = await this.review({ ...given, id: inlet.name });
    const problems = await inlets.put(inlet, content);
    return {
      ...withoutSecrets(content.definition as EndpointJson, SECRET_FIELDS),
      warnings: [...warnings, ...problems],
    };
  }
}
