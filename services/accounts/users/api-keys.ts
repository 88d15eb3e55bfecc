import { createHash } from "node:crypto";
import type { EntityRef } from "../../../core/entity.js";
import { GatewayError, notFound } from "../../../core/errors.js";
import type { Page, PageRequest } from "../../../core/contracts/page.js";
import { randomToken } from "../../../core/text/random.js";
import type { Database } from "../../../platform/postgres/database.js";
import { selectPage } from "../../../platform/postgres/paging.js";
import { prepared } from "../../../platform/postgres/prepared.js";
import { ACCESS_CHANGED } from "../../entities/events.js";
import type { User, Users } from "./users.js";

export interface ApiKeyFields {
  description: string;
  enabled: boolean;
  /** In ms; 0 is never. */
  expirationTime: number;
}

export interface ApiKey extends ApiKeyFields {
  id: string;
  tenantId: string;
  userId: string;
  createdTime: number;
}

const COLUMNS = `id, tenant_id AS "tenantId", user_id AS "userId", created_time AS "createdTime", description, enabled,
  expiration_time AS "expirationTime"`;

// Keys are long and random, so a fast hash is enough.
const hashOf = (value: string): Buffer => createHash("sha256").update(value).digest();

export class ApiKeys {
  constructor(
    private readonly database: Database,
    private readonly users: Users,
  ) {}

  /** The only time that the key's value is known. */
  async create(user: EntityRef, fields: ApiKeyFields): Promise<ApiKey & { value: string }> {
    const value = `tb_${randomToken(40)}`;
    const [key] = await this.database.query<ApiKey>(
      `INSERT INTO api_key (id, tenant_id, user_id, key_hash, description, enabled, expiration_time)
       VALUES (gen_random_uuid(), $1, $2, $3, $4, $5, $6) RETURNING ${COLUMNS}`,
      [user.tenantId, user.id, hashOf(value), fields.description, fields.enabled, fields.expirationTime],
    );
    return { ...key!, value };
  }

  async update(user: EntityRef, id: string, fields: ApiKeyFields): Promise<ApiKey> {
    const [key] = await this.database.query<ApiKey>(
      `UPDATE api_key SET description = $3, enabled = $4, expiration_time = $5
       WHERE id = $1 AND user_id = $2 RETURNING ${COLUMNS}`,
      [id, user.id, fields.description, fields.enabled, fields.expirationTime],
    );
    if (!key) throw notFound(`The API key ${id}`);
    this.database.publish(ACCESS_CHANGED, { tenantId: key.tenantId, userId: key.userId });
    return key;
  }

  async get(id: string): Promise<ApiKey> {
    const [key] = await this.database.query<ApiKey>(`SELECT ${COLUMNS} FROM api_key WHERE id = $1`, [id]);
    if (!key) throw notFound(`The API key ${id}`);
    return key;
  }

  list(userId: string, request: PageRequest): Promise<Page<ApiKey>> {
    const sortable = {
      id: "id",
      createdTime: "created_time",
      expirationTime: "expiration_time",
      description: "description",
      enabled: "enabled",
    };
    return selectPage(
      this.database,
      {
        columns: COLUMNS,
        from: "api_key",
        where: "user_id = $1",
        values: [userId],
        searchIn: "description",
        sortable,
      },
      request,
    );
  }

  async delete({ id, tenantId, userId }: ApiKey): Promise<void> {
    await this.database.query("DELETE FROM api_key WHERE id = $1", [id]);
    this.database.publish(ACCESS_CHANGED, { tenantId, userId });
  }

  async userOf(value: string): Promise<User> {
    const [key] = await this.database.query<ApiKey>(
      prepared(`SELECT ${COLUMNS} FROM api_key WHERE key_hash = $1`),
      [hashOf(value)],
    );
    const user = key && (await this.users.find(key.userId));
    const refusal = (state: string): Error =>
      new GatewayError("unauthenticated", { problem: `The API key ${state}.` });
    if (!key || !user) throw refusal("is not known");
    if (!user.isEnabled) throw refusal("belongs to a disabled user");
    if (!key.enabled) throw refusal("is disabled");
    if (key.expirationTime > 0 && key.expirationTime <= Date.now()) throw refusal("has expired");
    return user;
  }
}
