import { z } from "zod";
import { invalid, notFound, quoted } from "../../../core/errors.js";
import { StreamedText } from "../../../platform/http/answers.js";
import { ALL_TIME } from "../../../services/data/telemetry/history.js";
import {
  deviceSources,
  exportHistory,
  type ExportRequest,
  hasProfile,
} from "../../../services/portability/csv/export.js";
import { ENTITY_DATA, keysOf, keysQuery, ofEntity } from "../../entity-data.js";
import { type Call, defineRoute, TENANT } from "../../route.js";
import { wholeNumber } from "../../schemas.js";

const exportQuery = keysQuery.extend({
  startTs: wholeNumber.optional(),
  endTs: wholeNumber.optional(),
  format: z
    .string()
    .toLowerCase()
    .pipe(z.enum(["csv", "jsonl"]))
    .default("csv"),
});

const MEDIA_TYPES = { csv: "text/csv; charset=utf-8", jsonl: "application/x-ndjson; charset=utf-8" };
const HISTORY = { file: ["text/csv", "application/x-ndjson"] };

async function sendExport(
  { services, query }: Call<unknown, z.output<typeof exportQuery>, unknown>,
  what: Pick<ExportRequest, "sources" | "hasDeviceColumn">,
): Promise<StreamedText> {
  const { format, startTs = ALL_TIME.startTs, endTs = ALL_TIME.endTs } = query;
  if (startTs > endTs) throw invalid(`The start (${startTs}) is after the end (${endTs}).`);
  const text = await exportHistory(services.database, {
    ...what,
    format,
    startTs,
    endTs,
    keys: keysOf(query),
  });
  return new StreamedText(text, {
    "content-type": MEDIA_TYPES[format],
    "content-disposition": `attachment; filename="history.${format}"`,
  });
}

export const exportRoutes = [
  defineRoute({
    method: "GET",
    url: `${ENTITY_DATA}/values/timeseries/export`,
    summary:
      "Stream an entity's history as `format=csv` or `jsonl`; `keys`, `startTs` and `endTs` narrow it.",
    ...ofEntity,
    query: exportQuery,
    work: "long",
    response: HISTORY,
    handle: (call) => sendExport(call, { sources: () => [{ id: call.entity.id }], hasDeviceColumn: false }),
  }),
  defineRoute({
    method: "GET",
    url: "/api/timeseries/export",
    summary: "The same for all devices, or those named by `device` (repeatable) or of one `type`.",
    access: TENANT,
    query: exportQuery.extend({
      device: z.union([z.string(), z.array(z.string())]).optional(),
      type: z.string().optional(),
    }),
    work: "long",
    response: HISTORY,
    async handle(call) {
      const { services, user, query } = call;
      const names = query.device === undefined ? undefined : [query.device].flat();
      for (const name of names ?? [])
        if (!(await services.devices.findByName(user.tenantId, name)))
          throw notFound(`A device named ${quoted(name)}`);
      if (query.type !== undefined && !(await hasProfile(services.database, user.tenantId, query.type)))
        throw notFound(`A device profile named ${quoted(query.type)}`);
      const filter = { names, type: query.type };
      return sendExport(call, {
        sources: () => deviceSources(services.database, user.tenantId, filter),
        hasDeviceColumn: true,
      });
    },
  }),
];
