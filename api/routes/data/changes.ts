import { z } from "zod";
import { invalid } from "../../../core/errors.js";
import type { JsonValue } from "../../../core/json/value.js";
import type { Notify } from "../../../core/payload/notice.js";
import { readTelemetry } from "../../../core/payload/decode.js";
import type { Entity } from "../../../services/entities/entities.js";
import type { Services } from "../../../services/services.js";
import { ALL_TIME } from "../../../services/data/telemetry/history.js";
import type { TimedValues } from "../../../services/data/telemetry/timeseries.js";
import { ENTITY_DATA, keysOf, keysQuery, ofEntity } from "../../entity-data.js";
import { exactBody } from "../../input.js";
import { defineRoute } from "../../route.js";
import { entityParams, flag, wholeNumber } from "../../schemas.js";

// A device cannot be told, so it gets a diagnostic. A caller can, and loses no part of a request unawares.
export const refuseSkipped: Notify = (code, problem) => {
  if (["key_skipped", "not_finite", "reading_skipped"].includes(code))
    throw invalid(problem, "Nothing was stored.");
};

async function castsNumericStrings({ devices, profiles }: Services, entity: Entity): Promise<boolean> {
  if (entity.entityType !== "DEVICE") return false;
  const { details } = await profiles.get((await devices.get(entity.id)).profileId);
  return details.profileData.configuration.castNumericStrings === true;
}

async function readingsOf(services: Services, entity: Entity, body: JsonValue): Promise<TimedValues[]> {
  const now = Date.now();
  const readings = readTelemetry(body, now, {
    limits: services.settings,
    castNumericStrings: await castsNumericStrings(services, entity),
    notify: refuseSkipped,
  });
  if (readings.length === 0)
    throw invalid("The body holds no value.", 'Send keys and values, such as {"temperature":25}.');
  return readings.map(({ ts = now, values }) => ({ ts, values }));
}

export const changeRoutes = [
  defineRoute({
    method: "POST",
    url: [`${ENTITY_DATA}/timeseries/:scope`, `${ENTITY_DATA}/timeseries/:scope/:ttl`],
    summary: "Store telemetry without the rule chain, for `ttl` seconds if given. `scope` is any word.",
    ...ofEntity,
    params: entityParams.extend({ ttl: wholeNumber.pipe(z.int().min(0)).optional() }),
    bodyExample: { temperature: 25 },
    response: "nothing",
    handle: async ({ services, entity, user, params, request }) =>
      services.timeseries.save(
        entity,
        await readingsOf(services, entity, exactBody(request)),
        { user },
        params.ttl,
      ),
  }),
  defineRoute({
    method: "DELETE",
    url: `${ENTITY_DATA}/timeseries/delete`,
    summary:
      "Delete the points of `keys` from `startTs` to `endTs`, or with `deleteAllDataForKeys` all of them.",
    ...ofEntity,
    query: keysQuery.extend({
      startTs: wholeNumber.optional(),
      endTs: wholeNumber.optional(),
      deleteAllDataForKeys: flag.default(false),
      deleteLatest: flag.default(true),
      rewriteLatestIfDeleted: flag.default(false),
    }),
    response: "nothing",
    handle({ services, entity, user, query }) {
      const keys = keysOf(query);
      if (!keys) throw invalid("No keys are named.", "Add keys=a,b.");
      const { startTs, endTs } = query.deleteAllDataForKeys ? ALL_TIME : query;
      if (startTs === undefined || endTs === undefined)
        throw invalid(
          "A range needs both startTs and endTs.",
          "To delete every point, set deleteAllDataForKeys=true.",
        );
      if (startTs > endTs) throw invalid("startTs is after endTs.");
      const latest = !query.deleteLatest ? "keep" : query.rewriteLatestIfDeleted ? "rewrite" : "delete";
      return services.timeseries.delete(entity, { keys, startTs, endTs, latest }, { user });
    },
  }),
];
