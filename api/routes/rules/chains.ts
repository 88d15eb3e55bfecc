import { z } from "zod";
import { chainDefinition } from "../../../core/contracts/chain-definition.js";
import { Warnings } from "../../../core/contracts/common.js";
import { ChainSummaryJson, ChainTest, NodeTypeInfo, SavedChainJson } from "../../../core/contracts/rules.js";
import { invalid, quoted } from "../../../core/errors.js";
import { isJsonObject } from "../../../core/json/value.js";
import { mapPage, pageOf } from "../../../core/contracts/page.js";
import { bodyOf } from "../../../platform/http/server.js";
import { onlyChain, readAnyChains } from "../../../services/portability/thingsboard/chains/files.js";
import { parseChain } from "../../../services/rules/chains/chain-file.js";
import type { ChainSummary } from "../../../services/rules/chains/chains.js";
import { withPasswordsAsSecrets } from "../../../services/rules/chains/passwords.js";
import { sampleFields, sampleMessage } from "../../../services/rules/chains/sample.js";
import { exactBody } from "../../input.js";
import { defineRoute, TENANT } from "../../route.js";
import { flag, pageQuery, uuid } from "../../schemas.js";

export const chainParams = z.object({
  id: z.string().regex(/^\P{Cc}{1,255}$/u, "must be 1 to 255 characters on one line"),
});

const summaryJson = ({
  chainId,
  id,
  name,
  root,
  disabled,
  version,
  createdTime,
}: ChainSummary): ChainSummaryJson => ({
  id: chainId,
  uuid: id,
  name,
  root,
  disabled,
  version,
  createdTime,
});

/** The answer to a deletion: empty, unless there is something to say. */
export function warnedOf(
  { warn }: { warn: (text: string) => void },
  warnings: string[],
): Warnings | undefined {
  for (const warning of warnings) warn(warning);
  return warnings.length > 0 ? { warnings } : undefined;
}

export const chainRoutes = [
  defineRoute({
    method: "GET",
    url: "/api/chains",
    summary: "The stored rule chains.",
    access: TENANT,
    query: pageQuery,
    response: pageOf(ChainSummaryJson),
    handle: async ({ services, user, query }) =>
      mapPage(await services.chains.list(user.tenantId, query), summaryJson),
  }),
  defineRoute({
    method: "PUT",
    url: "/api/chains/:id",
    summary:
      "Store a chain in RuleGo's JSON or YAML, or a ThingsBoard export, under the id in the path. `root` overrides the file's. The reply has its `warnings`, and any `displacedRoot`.",
    access: TENANT,
    params: chainParams,
    query: z.object({ root: flag.optional() }),
    response: SavedChainJson,
    async handle({ services, user, params, query, request }) {
      const { definition, notes } = onlyChain(await readAnyChains(bodyOf(request), params.id));
      const id = (await services.chains.find(user.tenantId, params.id))?.chainId ?? params.id;
      const root = query.root ?? definition.ruleChain.root;
      const { chain, warnings, displaced } = await services.chains.put(
        user.tenantId,
        withPasswordsAsSecrets(
          parseChain({ ...definition, ruleChain: { ...definition.ruleChain, id, root } }),
        ),
      );
      return {
        ...summaryJson(chain),
        secretNames: Object.keys(chain.secrets),
        ...(displaced && { displacedRoot: summaryJson({ ...displaced, root: false }) }),
        warnings: [...notes, ...warnings],
      };
    },
  }),
  defineRoute({
    method: "GET",
    url: "/api/chains/:id",
    summary: "A chain, by its id or uuid, without its secrets.",
    access: TENANT,
    params: chainParams,
    response: chainDefinition,
    handle: async ({ services, user, params }) =>
      (await services.chains.get(user.tenantId, params.id)).definition,
  }),
  defineRoute({
    method: "DELETE",
    url: "/api/chains/:id",
    summary:
      "Delete it. Its waiting calls and delayed messages become dead letters, or are cancelled where no node followed. Without a root chain, the built-in one runs. The reply's `warnings` count both, and name the chains that needed it.",
    access: TENANT,
    params: chainParams,
    response: Warnings.optional(),
    handle: async (call) =>
      warnedOf(call, await call.services.chains.delete(call.user.tenantId, call.params.id)),
  }),
  defineRoute({
    method: "POST",
    url: "/api/chains/:id/test",
    summary: "Send a message through the chain, with all its effects, and get its `path` and `ends`.",
    access: TENANT,
    params: chainParams,
    body: z.object({
      ...sampleFields,
      deviceId: uuid.optional(),
      nodeId: z.string().optional(),
      timeoutMs: z.int().min(0).max(60_000).default(10_000),
    }),
    response: ChainTest,
    async handle({ services, user, params, body, request, authorize }) {
      const chain = await services.chains.get(user.tenantId, params.id);
      if (chain.disabled) throw invalid(`The chain ${quoted(chain.chainId)} is disabled.`);
      const { deviceId, nodeId, timeoutMs } = body;
      if (nodeId && !chain.definition.metadata.nodes.some(({ id }) => id === nodeId))
        throw invalid(`The chain has no node ${quoted(nodeId)}.`);
      const originator = deviceId ? await authorize({ entityType: "DEVICE", id: deviceId }) : chain;
      const device = deviceId ? await services.directory.find(deviceId) : undefined;
      const exact = exactBody(request);
      const data = (isJsonObject(exact) ? exact.data : undefined) ?? body.data;
      const message = sampleMessage(
        { ...body, data, metadata: { ...device?.source.metadata, ...body.metadata } },
        originator,
      );
      const report = await services.chainRuns.sendAndWait(message, {
        chainId: chain.chainId,
        nodeId,
        timeoutMs,
        wantsPath: true,
      });
      return { messageId: message.id, ...(await services.chains.redact(user.tenantId, report)) };
    },
  }),
  defineRoute({
    method: "GET",
    url: "/api/chain-nodes",
    summary: "The node types, each with its outputs and the JSON Schema of its configuration.",
    access: TENANT,
    response: z.array(NodeTypeInfo),
    handle: ({ services }) => services.chains.reviewer.nodeTypes(),
  }),
];
