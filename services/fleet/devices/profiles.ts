import type { EntityRef } from "../../../core/entity.js";
import { invalid, quoted } from "../../../core/errors.js";
import type { Page, PageRequest } from "../../../core/contracts/page.js";
import type { Database, Sql } from "../../../platform/postgres/database.js";
import { explainConstraints } from "../../../platform/postgres/errors.js";
import { alarmRulesIn } from "../../alarms/rules.js";
import { raiseRevision } from "./rule-revision.js";
import { deleteEntity, reviseEntity } from "../../entities/entities.js";
import { BY_SERVER } from "../../entities/events.js";
import { checkAssignment, updateTargets } from "../packages/targets.js";
import { PROFILE_CHANGED } from "../../entities/device-topics.js";
import { type ProfileDetails, profileDetails } from "../../../core/contracts/profile-details.js";
import { DEVICE_PROFILES, type DeviceProfile } from "../../entities/types/device.js";
import { Change } from "../../entities/change.js";

export { type DeviceProfile, profileJson } from "../../entities/types/device.js";

export interface ProfileFields {
  name: string;
  details: ProfileDetails;
}

const DEFAULT_NAME = "default";

const nameTaken = (name: string): ((error: unknown) => never) =>
  explainConstraints({
    device_profile_name_unique: () => invalid(`A device profile named ${quoted(name)} already exists.`),
    provision_key_unique: () => invalid("Another device profile has this provisionDeviceKey."),
  });

export class Profiles {
  constructor(private readonly database: Database) {}

  async create(tenantId: string, fields: ProfileFields, cause = BY_SERVER): Promise<DeviceProfile> {
    const hasAlarmRules = alarmRulesIn(fields.details.profileData).length > 0;
    return Change.commit(this.database, cause, async (change) => {
      if (hasAlarmRules) await raiseRevision(change, tenantId);
      await this.ensure(change, tenantId);
      const id = await insert(change, tenantId, fields, false);
      await checkAssignment(change, id, fields.details);
      return this.report(change, id, "ENTITY_CREATED");
    });
  }

  async update(
    profile: EntityRef,
    { name, details }: ProfileFields,
    version?: number | null,
    cause = BY_SERVER,
  ): Promise<DeviceProfile> {
    alarmRulesIn(details.profileData);
    return Change.commit(this.database, cause, async (change) => {
      // Workers learn from the revision whether the tenant has alarm rules.
      await raiseRevision(change, profile.tenantId);
      await reviseEntity(change, profile, version);
      await checkAssignment(change, profile.id, details);
      await change
        .query("UPDATE device_profile SET name = $2, details = $3 WHERE id = $1", [profile.id, name, details])
        .catch(nameTaken(name));
      const updated = await this.report(change, profile.id, "ENTITY_UPDATED");
      change.publish(PROFILE_CHANGED, { profileId: profile.id });
      await updateTargets(change.transaction, profile);
      return updated;
    });
  }

  async findByProvisionKey(key: string): Promise<DeviceProfile | undefined> {
    return (await DEVICE_PROFILES.where(this.database, "details ->> 'provisionDeviceKey' = $1", [key]))[0];
  }

  findByName(tenantId: string, name: string, sql: Sql = this.database): Promise<DeviceProfile | undefined> {
    return DEVICE_PROFILES.findByName(sql, tenantId, name);
  }

  /** The id of the profile with this name, or of the default one. A missing one is created. */
  async ensure(transaction: Sql, tenantId: string, name?: string): Promise<string> {
    const find = async (): Promise<string | undefined> => {
      const [profile] = await transaction.query<{ id: string }>(
        "SELECT id FROM device_profile WHERE tenant_id = $1 AND CASE WHEN $2::text IS NULL THEN is_default ELSE name = $2 END",
        [tenantId, name ?? null],
      );
      return profile?.id;
    };
    const known = await find();
    if (known) return known;
    // Devices that arrive together must not each create it.
    await transaction.query("SELECT FROM tenant WHERE id = $1 FOR NO KEY UPDATE", [tenantId]);
    if (name !== undefined) await this.ensure(transaction, tenantId);
    const fields = { name: name ?? DEFAULT_NAME, details: profileDetails.parse({}) };
    return (await find()) ?? insert(transaction, tenantId, fields, name === undefined);
  }

  get(id: string, sql: Sql = this.database): Promise<DeviceProfile> {
    return DEVICE_PROFILES.get(sql, id);
  }

  async getDefault(tenantId: string): Promise<DeviceProfile> {
    return this.get(await this.database.transaction((transaction) => this.ensure(transaction, tenantId)));
  }

  async makeDefault({ id, tenantId }: EntityRef): Promise<DeviceProfile> {
    await this.database.transaction(async (transaction) => {
      await transaction.query("SELECT FROM tenant WHERE id = $1 FOR NO KEY UPDATE", [tenantId]);
      await transaction.query(
        "UPDATE device_profile SET is_default = false WHERE tenant_id = $1 AND is_default",
        [tenantId],
      );
      await transaction.query("UPDATE device_profile SET is_default = true WHERE id = $1", [id]);
    });
    return this.get(id);
  }

  list(tenantId: string, request: PageRequest): Promise<Page<DeviceProfile>> {
    return DEVICE_PROFILES.list(this.database, { "device_profile.tenant_id = ?": tenantId ?? null }, request);
  }

  async delete(profile: EntityRef, cause = BY_SERVER): Promise<void> {
    await Change.commit(this.database, cause, async (change) => {
      if ((await this.report(change, profile.id, "ENTITY_DELETED")).isDefault) {
        throw invalid("The default device profile cannot be deleted.", "Make another one the default first.");
      }
      await deleteEntity(change, profile);
    }).catch(
      explainConstraints({
        device_has_profile: () =>
          invalid("The device profile is in use.", "Give its devices another one first."),
        package_has_profile: () => invalid("The device profile has packages.", "Delete them first."),
      }),
    );
  }

  private async report(change: Change, id: string, type: string): Promise<DeviceProfile> {
    return DEVICE_PROFILES.report(change, await this.get(id, change), type);
  }
}

function insert(sql: Sql, tenantId: string, fields: ProfileFields, isDefault: boolean): Promise<string> {
  const values = { tenant_id: tenantId, name: fields.name, is_default: isDefault, details: fields.details };
  return DEVICE_PROFILES.write(sql, { tenantId }, values).catch(nameTaken(fields.name));
}
