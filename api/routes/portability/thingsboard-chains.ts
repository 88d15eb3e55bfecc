import { z } from "zod";
import { Warnings } from "../../../core/contracts/common.js";
import { pageOf } from "../../../core/contracts/page.js";
import {
  ChainImport,
  RuleChainExport,
  RuleChainJson,
  RuleChainMetadata,
} from "../../../core/contracts/portability.js";
import { invalid } from "../../../core/errors.js";
import {
  bulkExport,
  chainHead,
  chainMetadata,
  chainsIn,
} from "../../../services/portability/thingsboard/chains/format.js";
import { ImportedChains } from "../../../services/portability/thingsboard/chains/imported-chains.js";
import { chainJson, metadataJson } from "../../../services/portability/thingsboard/chains/view.js";
import type { SavedChain } from "../../../services/rules/chains/chains.js";
import { defineRoute, TENANT } from "../../route.js";
import { byId, flag, idField, idParams, pageQuery, wholeNumber } from "../../schemas.js";
import { warnedOf } from "../rules/chains.js";

function savedJson(
  { warn }: { warn: (text: string) => void },
  { chain, warnings }: SavedChain,
): RuleChainJson {
  for (const warning of warnings) warn(warning);
  return chainJson(chain);
}

const oneChain = { access: TENANT, params: idParams, target: byId("RULE_CHAIN") };

export const thingsBoardChainRoutes = [
  defineRoute({
    method: "POST",
    url: "/api/ruleChain",
    summary: "Create a chain without nodes, or with an `id` change its name and settings.",
    access: TENANT,
    body: chainHead,
    response: RuleChainJson,
    handle: async (call) =>
      savedJson(call, await new ImportedChains(call.services, call.user.tenantId).saveHead(call.body)),
  }),
  defineRoute({
    method: "GET",
    url: "/api/ruleChain/:id",
    summary: "A chain, without its nodes.",
    ...oneChain,
    response: RuleChainJson,
    handle: async ({ services, entity }) => chainJson(await services.chains.get(entity.tenantId, entity.id)),
  }),
  defineRoute({
    method: "DELETE",
    url: "/api/ruleChain/:id",
    summary: "Delete a chain that is not the root.",
    ...oneChain,
    response: Warnings.optional(),
    async handle({ services: { chains }, entity: { tenantId, id }, warn }) {
      if ((await chains.get(tenantId, id)).root)
        throw invalid("The root rule chain cannot be deleted.", "Make another one the root first.");
      return warnedOf({ warn }, await chains.delete(tenantId, id));
    },
  }),
  defineRoute({
    method: "POST",
    url: "/api/ruleChain/:id/root",
    summary: "Make it the root chain. A warning names the one that it displaced.",
    ...oneChain,
    response: RuleChainJson,
    handle: async ({ services, entity, warn }) =>
      savedJson({ warn }, await new ImportedChains(services, entity.tenantId).makeRoot(entity.id)),
  }),
  defineRoute({
    method: "GET",
    url: "/api/ruleChain/:id/metadata",
    summary: "Its nodes and connections, as they were sent.",
    ...oneChain,
    response: RuleChainMetadata,
    handle: async ({ services, entity }) =>
      metadataJson(await services.chains.get(entity.tenantId, entity.id)),
  }),
  defineRoute({
    method: "POST",
    url: "/api/ruleChain/metadata",
    summary: "Replace a chain's nodes and connections. The reply has its `warnings`.",
    access: TENANT,
    body: chainMetadata.extend({ ruleChainId: idField, version: z.int().nullish() }),
    response: RuleChainMetadata,
    async handle({ services, user, body }) {
      const { chain, warnings } = await new ImportedChains(services, user.tenantId).saveMetadata(
        body.ruleChainId.id,
        body,
      );
      return { ...metadataJson(chain), warnings };
    },
  }),
  defineRoute({
    method: "GET",
    url: "/api/ruleChains",
    summary: "The stored chains.",
    access: TENANT,
    query: pageQuery,
    response: pageOf(RuleChainJson),
    async handle({ services, user, query }) {
      const page = await services.chains.list(user.tenantId, query);
      const stored = await new ImportedChains(services, user.tenantId).all();
      const chains = page.data.flatMap(({ id }) => stored.filter((chain) => chain.id === id));
      return { ...page, data: chains.map(chainJson) };
    },
  }),
  defineRoute({
    method: "GET",
    url: "/api/ruleChains/export",
    summary: "All chains, as `{ruleChains, metadata}`.",
    access: TENANT,
    query: z.object({ limit: wholeNumber.pipe(z.int().min(1)).optional() }),
    response: RuleChainExport,
    async handle({ services, user, query }) {
      const chains = (await new ImportedChains(services, user.tenantId).all()).slice(0, query.limit);
      return { ruleChains: chains.map(chainJson), metadata: chains.map(metadataJson) };
    },
  }),
  defineRoute({
    method: "POST",
    url: "/api/ruleChains/import",
    summary:
      "Store such an export. With `overwrite`, a chain replaces the one with its id or name; with `root=false`, none becomes the root.",
    access: TENANT,
    query: z.object({ overwrite: flag.default(false), root: flag.default(true) }),
    body: bulkExport,
    response: z.array(ChainImport),
    handle: ({ services, user, query, body }) =>
      new ImportedChains(services, user.tenantId).import(chainsIn(body), query.overwrite, query.root),
  }),
];
