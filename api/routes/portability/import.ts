import { z } from "zod";
import { HistoryImport, ImportResult } from "../../../core/contracts/portability.js";
import { COLUMN_TYPES, isField } from "../../../core/csv/import-columns.js";
import { DECIMAL_MARKS } from "../../../core/csv/numbers.js";
import { invalid } from "../../../core/errors.js";
import { objectOf } from "../../../core/payload/decode.js";
import { MAX_KEY_LENGTH, storableValues } from "../../../core/payload/values.js";
import { saveAssetRow } from "../../../services/portability/csv/asset-rows.js";
import { bulkImport, type ImportTarget } from "../../../services/portability/csv/bulk-import.js";
import { saveDeviceRow } from "../../../services/portability/csv/device-rows.js";
import { refusingOver } from "../../../services/data/key-limit.js";
import { type DeviceReading, importHistory } from "../../../services/portability/csv/history-import.js";
import { exactBody } from "../../input.js";
import { type Call, defineRoute, TENANT } from "../../route.js";
import { refuseSkipped } from "../data/changes.js";

const column = z
  .object({
    // Tidegate speaks neither protocol, but a file made for ThingsBoard may have their columns.
    type: z
      .string()
      .transform((type) => (/^(LWM2M|SNMP)_/.test(type) ? "IGNORE" : type))
      .pipe(z.enum(COLUMN_TYPES)),
    key: z.string().trim().max(MAX_KEY_LENGTH).nullish(),
  })
  .refine(({ type, key }) => isField(type) || type === "IGNORE" || key, "needs a key");

const bulkBody = z.object({
  file: z.string(),
  mapping: z.object({
    columns: z
      .array(column)
      .max(1000)
      .refine((columns) => columns.filter(({ type }) => type === "NAME").length === 1, "must have one NAME"),
    delimiter: z
      .string()
      .regex(/^[^"\r\n]$/, "must be one character")
      .nullish(),
    header: z.boolean().nullish(),
    update: z.boolean().nullish(),
    decimal: z.enum(["point", "comma"]).nullish(),
  }),
});

function importRows(
  { services, user, body: { file, mapping } }: Call<unknown, unknown, z.output<typeof bulkBody>>,
  save: ImportTarget["save"],
): Promise<ImportResult> {
  const { columns, delimiter, header, update, decimal } = mapping;
  return bulkImport(
    file,
    {
      columns,
      delimiter: delimiter ?? undefined,
      header: header ?? true,
      update: update ?? false,
      decimal: decimal ? DECIMAL_MARKS[decimal] : undefined,
    },
    {
      save,
      saveAttributes: (entity, scope, values) =>
        services.attributes.save(entity, scope, values, { by: "import", user }),
      saveTelemetry: (entity, values) =>
        services.timeseries.save(entity, [{ ts: Date.now(), values }], { by: "import", user }),
    },
  );
}

function deviceReadings(body: ReturnType<typeof exactBody>): DeviceReading[] {
  if (!Array.isArray(body)) throw invalid("The body must be an array of {device, ts, values}.");
  return body.map((element, index) => {
    const { device, ts, values } = objectOf(element, `element ${index}`);
    if (typeof device !== "string" || typeof ts !== "number" || !Number.isSafeInteger(ts))
      throw invalid(`Element ${index} needs a device's name in "device", and milliseconds in "ts".`);
    return {
      device,
      ts,
      values: storableValues(objectOf(values, `"values" of element ${index}`), false, refuseSkipped),
    };
  });
}

export const importRoutes = [
  defineRoute({
    method: "POST",
    url: "/api/timeseries/import",
    summary: "Store `[{device, ts, values}]` by device name, without events. Answers `{unknownDevices}`.",
    access: TENANT,
    bodyExample: [{ device: "boiler", ts: 1_769_860_800_000, values: { temperature: 25 } }],
    work: "long",
    response: HistoryImport,
    handle: async ({ services, user, request }) => ({
      unknownDevices: await importHistory(
        services.database,
        user.tenantId,
        deviceReadings(exactBody(request)),
        refusingOver(services.settings.maxKeys),
      ),
    }),
  }),
  defineRoute({
    method: "POST",
    url: "/api/device/bulk_import",
    summary: "Create or update devices from CSV text.",
    access: TENANT,
    body: bulkBody,
    work: "long",
    response: ImportResult,
    handle: (call) =>
      importRows(call, (row, checkUpdate) =>
        saveDeviceRow(call.services, call.user.tenantId, row, { by: "import", user: call.user }, checkUpdate),
      ),
  }),
  defineRoute({
    method: "POST",
    url: "/api/asset/bulk_import",
    summary: "Create or update assets from CSV text.",
    access: TENANT,
    body: bulkBody,
    work: "long",
    response: ImportResult,
    handle: (call) =>
      importRows(call, (row, checkUpdate) =>
        saveAssetRow(call.services, call.user.tenantId, row, { by: "import", user: call.user }, checkUpdate),
      ),
  }),
];
