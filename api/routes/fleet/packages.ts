import { z } from "zod";
import { invalid } from "../../../core/errors.js";
import { mapPage, pageOf } from "../../../core/contracts/page.js";
import { PackageJson } from "../../../core/contracts/packages.js";
import { sendFile } from "../../../platform/http/files.js";
import { readFileForm } from "../../../platform/http/forms.js";
import { CHECKSUM_ALGORITHMS } from "../../../services/fleet/packages/checksums.js";
import { type FileDescription, storeFile } from "../../../services/fleet/packages/files.js";
import { PACKAGE_TYPES, packageJson, PACKAGES } from "../../../services/entities/types/package.js";
import { defineRoute, TENANT } from "../../route.js";
import {
  byId,
  idField,
  idParams,
  jsonObject,
  name,
  optionalText,
  pageQuery,
  upperCase,
} from "../../schemas.js";
import { deleteRoute, listRoute, readRoute } from "../entities/usual-routes.js";

const onePackage = { access: TENANT, params: idParams, target: byId("OTA_PACKAGE") };
const algorithm = upperCase(CHECKSUM_ALGORITHMS);

export const packageRoutes = [
  defineRoute({
    method: "POST",
    url: "/api/otaPackage",
    summary: "Create a firmware or software package; with `id`, change its `additionalInfo`.",
    access: TENANT,
    body: z.object({
      id: idField.nullish(),
      title: name,
      version: name,
      type: z.enum(PACKAGE_TYPES),
      deviceProfileId: idField,
      tag: optionalText,
      url: z.string().trim().max(2048).nullish(),
      additionalInfo: jsonObject.nullish(),
    }),
    response: PackageJson,
    async handle({ services: { packages }, user, body, authorize }) {
      const profile = await authorize({ entityType: "DEVICE_PROFILE", id: body.deviceProfileId.id });
      const fields = {
        profileId: profile.id,
        type: body.type,
        title: body.title,
        packageVersion: body.version,
        tag: body.tag || `${body.title} ${body.version}`,
        url: body.url || null,
        additionalInfo: body.additionalInfo ?? null,
      };
      if (!body.id) return packageJson(await packages.create(user.tenantId, fields));
      return packageJson(
        await packages.update(
          await authorize({ entityType: "OTA_PACKAGE", id: body.id.id }, "write"),
          fields,
        ),
      );
    },
  }),
  defineRoute({
    method: "POST",
    url: "/api/otaPackage/:id",
    summary: "Upload its file, as the form field `file`. The query's fields may be in the form instead.",
    fileField: "file",
    ...onePackage,
    query: z.object({ checksumAlgorithm: algorithm.optional(), checksum: z.string().optional() }),
    response: PackageJson,
    async handle({ services: { database, packages, settings }, entity, query, request }) {
      const target = await packages.get(entity.id);
      await readFileForm(
        request,
        ({ bytes, fileName, contentType, fields }) => {
          const describe = async (): Promise<FileDescription> => {
            const { checksumAlgorithm = "SHA256", checksum } = { ...(await fields), ...query };
            const known = algorithm.safeParse(checksumAlgorithm);
            if (!known.success)
              throw invalid(`checksumAlgorithm must be one of ${CHECKSUM_ALGORITHMS.join(", ")}.`);
            return { fileName, contentType, checksumAlgorithm: known.data, checksum };
          };
          return storeFile(database, target, { bytes, maxBytes: settings.maxPackageBytes, describe });
        },
        settings.maxPackageBytes,
      );
      return packageJson(await packages.get(entity.id));
    },
  }),
  readRoute(PACKAGES, {
    url: ["/api/otaPackage/info/:id", "/api/otaPackage/:id"],
    summary: "A package.",
    access: TENANT,
  }),
  defineRoute({
    method: "GET",
    url: "/api/otaPackage/:id/download",
    summary: "Its file.",
    ...onePackage,
    response: { file: ["*/*"] },
    async handle({ services: { packages }, entity, reply }) {
      const download = packages.download(await packages.get(entity.id));
      return sendFile(reply, entity.tenantId, download.file, download);
    },
  }),
  deleteRoute("OTA_PACKAGE", {
    url: "/api/otaPackage/:id",
    summary: "Delete a package that is not assigned.",
    access: TENANT,
    handle: ({ services, entity }) => services.packages.delete(entity),
  }),
  listRoute(PACKAGES, { url: "/api/otaPackages", summary: "The tenant's packages.", access: TENANT }),
  defineRoute({
    method: "GET",
    url: "/api/otaPackages/:id/:type",
    summary: "Those that devices of a profile can be given.",
    access: TENANT,
    params: idParams.extend({ type: upperCase(PACKAGE_TYPES) }),
    query: pageQuery,
    target: byId("DEVICE_PROFILE"),
    response: pageOf(PackageJson),
    handle: async ({ services, entity, params, query }) =>
      mapPage(
        await services.packages.list(entity.tenantId, query, { profileId: entity.id, type: params.type }),
        packageJson,
      ),
  }),
];
