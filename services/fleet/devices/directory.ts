import { LRUCache } from "lru-cache";
import { boundedCache } from "../../../core/pacing/cache.js";
import { storableText } from "../../../core/text/encoding.js";
import { type Bus, BUS_GAP } from "../../../platform/bus.js";
import type { Database } from "../../../platform/postgres/database.js";
import { GroupedLookup } from "../../../platform/postgres/grouped-lookup.js";
import { type MessageSource, messageSource } from "../../../platform/queue/batch.js";
import { admits, candidateIds, type Credentials, type Login, LONGEST_ID } from "./credentials.js";
import type { Device } from "./devices.js";
import { DEVICE_CHANGED, PROFILE_CHANGED } from "../../entities/device-topics.js";
import type { ProfileDetails } from "../../../core/contracts/profile-details.js";
import { DEVICES } from "../../entities/types/device.js";

/** All that a transport needs to know about a device. A change gives a new object. */
export interface DeviceIdentity extends Device {
  credentials: Credentials;
  /** The same object for all devices of one version of a profile. */
  profile: ProfileDetails;
  source: MessageSource;
}

interface Cached {
  identity: DeviceIdentity;
  /** Events keep entries fresh; this covers one that was lost unnoticed. */
  trustedUntil: number;
}

type Row = Device & Credentials & { profile: ProfileDetails; profileVersion: number };

const MOST_DEVICES = 100_000;
const MOST_PROFILES = 1000;
const TRUST_MS = 60_000;
const EVERYTHING = "*";

/** Finds devices by their credentials. While PostgreSQL is away, devices that it knows still get in. */
export class DeviceDirectory {
  private readonly idsByCredentials = new Map<string, string>();
  private readonly cache = boundedCache<Cached>(MOST_DEVICES, {
    dispose: ({ identity }) => this.idsByCredentials.delete(identity.credentials.credentialsId),
  });
  private readonly profiles = new LRUCache<string, ProfileDetails>({ max: MOST_PROFILES });
  /** For each query under way, what changed since it began. */
  private readonly changesDuringLoads = new Set<Set<string>>();
  private readonly logins = new GroupedLookup(async (ids) => {
    const found = await this.load("credentials_id = ANY($1)", ids);
    return new Map(found.map((identity) => [identity.credentials.credentialsId, identity]));
  });

  constructor(
    private readonly database: Database,
    bus: Bus,
  ) {
    bus.subscribe(DEVICE_CHANGED, ({ deviceId }) => {
      this.cache.delete(deviceId);
      for (const changes of this.changesDuringLoads) changes.add(deviceId);
    });
    bus.subscribe(PROFILE_CHANGED, () => this.distrustAll());
    bus.subscribe(BUS_GAP, () => this.distrustAll());
  }

  /** Whether `login` was good when it was last tried. */
  recognises(login: Login): boolean {
    return this.cached(candidateIds(login), login) !== undefined;
  }

  /** What `authenticate` would give without asking the database. */
  trusted(login: Login): DeviceIdentity | undefined {
    const known = this.cached(candidateIds(login), login);
    return known && known.trustedUntil > Date.now() ? known.identity : undefined;
  }

  async authenticate(login: Login): Promise<DeviceIdentity | undefined> {
    // Logins share a query, which nobody's text may fail or swell.
    const candidates = candidateIds(login).filter((id) => id.length <= LONGEST_ID && id === storableText(id));
    const known = this.cached(candidates, login);
    if (known && known.trustedUntil > Date.now()) return known.identity;
    try {
      const found = await this.logins.find(candidates);
      if (known && !found.some(({ id }) => id === known.identity.id)) this.cache.delete(known.identity.id);
      return found.find(({ credentials }) => admits(credentials, login));
    } catch (error) {
      if (!known) throw error;
      known.trustedUntil = Date.now() + TRUST_MS / 10;
      return known.identity;
    }
  }

  async find(id: string): Promise<DeviceIdentity | undefined> {
    const known = this.cache.get(id);
    return known && known.trustedUntil > Date.now() ? known.identity : (await this.reload([id]))[0];
  }

  /** The devices as they are now; deleted ones are left out. */
  reload(ids: string[]): Promise<DeviceIdentity[]> {
    return this.load("device.id = ANY($1)", ids);
  }

  private cached(candidates: string[], login: Login): Cached | undefined {
    return candidates
      .map((id) => this.cache.get(this.idsByCredentials.get(id) ?? ""))
      .find((cached) => cached && admits(cached.identity.credentials, login));
  }

  private distrustAll(): void {
    for (const cached of this.cache.values()) cached.trustedUntil = 0;
    for (const changes of this.changesDuringLoads) changes.add(EVERYTHING);
  }

  private async load(where: string, keys: string[]): Promise<DeviceIdentity[]> {
    const changes = new Set<string>();
    this.changesDuringLoads.add(changes);
    const rows = await this.database
      .queryForLogin<Row>(
        `SELECT ${DEVICES.columns}, profile.details AS profile, profile_entity.version AS "profileVersion",
           credentials.type AS "credentialsType", credentials_id AS "credentialsId", value AS "credentialsValue"
         FROM ${DEVICES.from} JOIN device_credentials credentials ON credentials.device_id = device.id
           JOIN entity profile_entity ON profile_entity.id = profile.id
         WHERE ${where}`,
        [keys],
      )
      .finally(() => this.changesDuringLoads.delete(changes));
    const isOutdated = changes.has(EVERYTHING) || rows.some(({ id }) => changes.has(id));
    return isOutdated ? this.load(where, keys) : rows.map((row) => this.remember(row));
  }

  private remember(row: Row): DeviceIdentity {
    const { credentialsType, credentialsId, credentialsValue, profileVersion, ...device } = row;
    const profileKey = `${device.profileId} ${profileVersion}`;
    if (!this.profiles.has(profileKey)) this.profiles.set(profileKey, device.profile);
    const identity: DeviceIdentity = {
      ...device,
      credentials: { credentialsType, credentialsId, credentialsValue },
      profile: this.profiles.get(profileKey) ?? device.profile,
      source: messageSource(device, { deviceName: device.name, deviceType: device.type }),
    };
    this.cache.set(identity.id, { identity, trustedUntil: Date.now() + TRUST_MS });
    this.idsByCredentials.set(credentialsId, identity.id);
    return identity;
  }
}
