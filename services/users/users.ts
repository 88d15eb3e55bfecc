import { invalid, quoted } from "../../core/errors.js";
import type { Database, Sql } from "../../platform/postgres/database.js";
import { explainConstraints } from "../../platform/postgres/errors.js";
import { type Entity, ENTITY_COLUMNS, insertEntity } from "../entities/entities.js";
import { hashPassword, verifyPassword } from "./passwords.js";

export type Authority = "SYS_ADMIN" | "TENANT_ADMIN" | "CUSTOMER_USER";

export interface User extends Entity {
  email: string;
  authority: Authority;
  /** Fields that only the REST API knows, such as `firstName`. */
  details: Record<string, unknown>;
}

export interface NewUser {
  tenantId: string;
  email: string;
  authority: Authority;
  password: string;
}

const COLUMNS = `${ENTITY_COLUMNS}, email, authority, details`;
const FROM = "user_account JOIN entity USING (id)";

export class Users {
  constructor(private readonly database: Database) {}

  async create(transaction: Sql, { tenantId, email, authority, password }: NewUser): Promise<string> {
    const id = await insertEntity(transaction, "USER", { tenantId });
    await transaction
      .query("INSERT INTO user_account (id, email, authority, password_hash) VALUES ($1, $2, $3, $4)", [
        id,
        email,
        authority,
        await hashPassword(password),
      ])
      .catch(
        explainConstraints({
          user_email_unique: () => invalid(`A user with the email ${quoted(email)} exists.`),
        }),
      );
    return id;
  }

  async find(id: string): Promise<User | undefined> {
    const [user] = await this.database.query<User>(`SELECT ${COLUMNS} FROM ${FROM} WHERE id = $1`, [id]);
    return user;
  }

  async findByPassword(email: string, password: string): Promise<User | undefined> {
    const [account] = await this.database.query<{ id: string; hash: string | null }>(
      "SELECT id, password_hash AS hash FROM user_account WHERE lower(email) = lower($1)",
      [email.trim()],
    );
    return (await verifyPassword(password, account?.hash)) && account ? this.find(account.id) : undefined;
  }

  async firstAdministrator(tenantId: string): Promise<User | undefined> {
    const [user] = await this.database.query<User>(
      `SELECT ${COLUMNS} FROM ${FROM} WHERE tenant_id = $1 AND authority = 'TENANT_ADMIN' ORDER BY created_time LIMIT 1`,
      [tenantId],
    );
    return user;
  }
}
