import type { EntityRef } from "../../../core/entity.js";
import { GatewayError, invalid, notFound, quoted } from "../../../core/errors.js";
import type { Page, PageRequest } from "../../../core/contracts/page.js";
import type { Database, Sql } from "../../../platform/postgres/database.js";
import { explainConstraints } from "../../../platform/postgres/errors.js";
import { deleteEntity } from "../../entities/entities.js";
import { type FilePart, partOf } from "./files.js";
import {
  type Package,
  type PackageFields,
  type PackageFile,
  PACKAGES,
  type PackageType,
} from "../../entities/types/package.js";

export interface DownloadRequest {
  type: PackageType;
  /** If given, they must be those of the assigned package. */
  title?: string | undefined;
  version?: string | undefined;
  /** Without a size, the whole file. */
  chunkSize?: number | undefined;
  chunk?: number | undefined;
}

export type Download = FilePart & { file: PackageFile };

/** Firmware and software packages. */
export class Packages {
  constructor(private readonly database: Database) {}

  async create(tenantId: string, fields: PackageFields): Promise<Package> {
    const { profileId, type, title, packageVersion: version, tag, url, additionalInfo } = fields;
    const keys = { tenant_id: tenantId, profile_id: profileId };
    const values = { ...keys, type, title, version, tag, url, additional_info: additionalInfo };
    const taken = (): Error =>
      invalid(`A package ${quoted(title)} of version ${quoted(version)} already exists.`);
    const id = await this.database
      .transaction((transaction) => PACKAGES.write(transaction, { tenantId }, values))
      .catch(explainConstraints({ package_title_unique: taken }));
    return this.get(id);
  }

  /** Devices rely on the other fields, so only `additionalInfo` may differ. */
  async update({ id }: EntityRef, fields: PackageFields): Promise<Package> {
    const stored = await this.get(id);
    const fixed = ["profileId", "type", "title", "packageVersion", "tag", "url"] as const;
    if (fixed.some((name) => stored[name] !== fields[name])) {
      throw invalid(
        "A package's profile, type, title, version, tag and URL cannot be changed.",
        "Create a new package.",
      );
    }
    await this.database.query("UPDATE ota_package SET additional_info = $2 WHERE id = $1", [
      id,
      fields.additionalInfo,
    ]);
    return this.get(id);
  }

  async get(id: string): Promise<Package> {
    const found = await PACKAGES.find(this.database, id);
    if (!found) throw notFound(`The package ${id}`);
    return found;
  }

  /** With `usableBy`, only those that devices of that profile can be given. */
  list(
    tenantId: string,
    request: PageRequest,
    usableBy?: { profileId: string; type: PackageType },
  ): Promise<Page<Package>> {
    const conditions = {
      "ota_package.tenant_id = ?": tenantId ?? null,
      "profile_id = ? AND (file IS NOT NULL OR url IS NOT NULL)": usableBy?.profileId,
      "ota_package.type = ?": usableBy?.type,
    };
    return PACKAGES.list(this.database, conditions, request);
  }

  async delete(target: EntityRef): Promise<void> {
    const inUse = (): Error =>
      invalid("The package is assigned to a device or a profile.", "Unassign it first.");
    await this.database
      .transaction(async (transaction) => {
        const profiles = await transaction.query(
          "SELECT FROM device_profile WHERE tenant_id = $2 AND $1 IN (details #>> '{firmwareId,id}', details #>> '{softwareId,id}')",
          [target.id, target.tenantId],
        );
        if (profiles.length > 0) throw inUse();
        await deleteEntity(transaction, target);
      })
      .catch(explainConstraints({ target_has_package: inUse }));
  }

  download(found: Package, chunkSize = 0, chunk = 0): Download {
    const { file } = found;
    if (!file)
      throw invalid(
        found.url ? "The package is at a URL, not on this server." : "The package has no file yet.",
      );
    const { database } = this;
    // A rollout takes its tenant's share of the connections.
    const sql: Pick<Sql, "query"> = {
      query: (statement, values) =>
        database.within({ tenantId: found.tenantId }, () => database.query(statement, values)),
    };
    return {
      file,
      ...partOf(sql, found, file.dataSize, chunkSize * chunk, chunkSize || file.dataSize),
    };
  }

  /** The package that is assigned to the device; it can reach no other. */
  async downloadFor(deviceId: string, request: DownloadRequest): Promise<Download> {
    const [found] = await PACKAGES.where(
      this.database,
      "ota_package.id = (SELECT package_id FROM ota_target WHERE device_id = $1 AND type = $2)",
      [deviceId, request.type],
    );
    if (!found?.file) {
      const problem = found
        ? "The assigned package is at a URL, not on this server."
        : `No ${request.type.toLowerCase()} is assigned to the device.`;
      throw new GatewayError("not_found", { problem });
    }
    if (
      (request.title ?? found.title) !== found.title ||
      (request.version ?? found.packageVersion) !== found.packageVersion
    ) {
      throw invalid(
        `The assigned package is ${quoted(found.title)}, version ${quoted(found.packageVersion)}.`,
      );
    }
    return this.download(found, request.chunkSize, request.chunk);
  }
}
