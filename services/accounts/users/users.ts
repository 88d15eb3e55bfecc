import type { EntityRef } from "../../../core/entity.js";
import { invalid } from "../../../core/errors.js";
import type { Authority } from "../../../core/contracts/accounts.js";
import type { Sql } from "../../../platform/postgres/database.js";
import { ACCESS_CHANGED, type Cause, type Stores } from "../../entities/events.js";
import type { SaveTarget } from "../../entities/table.js";
import { hashPassword, verifyPassword } from "./passwords.js";
import { type User, type UserFields, USERS } from "../../entities/types/user.js";
import { Change } from "../../entities/change.js";

export { AUTHORITIES, type Authority } from "../../../core/contracts/accounts.js";
export * from "../../entities/types/user.js";

export interface NewUser {
  tenantId: string;
  email: string;
  authority: Authority;
  password: string;
}

export class Users {
  constructor(private readonly stores: Stores) {}

  /** A user who can sign in at once. No event is raised: this is how an installation is set up. */
  async create(transaction: Sql, { tenantId, email, authority, password }: NewUser): Promise<string> {
    const values = { email, authority, password_hash: await hashPassword(password) };
    const change = new Change(transaction, { by: "server", isQuiet: true });
    return (await USERS.save(change, { tenantId }, values)).id;
  }

  /** A new user has no password until they are activated. */
  save(target: SaveTarget, { email, authority, details }: UserFields, cause: Cause): Promise<User> {
    return Change.commit(this.stores.database, cause, (change) =>
      USERS.save(change, target, { email, authority, details }),
    );
  }

  async delete(entity: EntityRef, cause: Cause): Promise<void> {
    await Change.commit(this.stores.database, cause, async (change) => {
      await keepAnAdministrator(change, entity, "deleted");
      await USERS.delete(change, entity);
      recheckAccess(change, entity);
    });
  }

  /** A disabled user's tokens stay revoked; their API keys work again once they are enabled. */
  async setEnabled(entity: EntityRef, isEnabled: boolean): Promise<void> {
    await this.stores.database.transaction(async (transaction) => {
      if (!isEnabled) await keepAnAdministrator(transaction, entity, "disabled");
      await transaction.query(
        "UPDATE user_account SET is_enabled = $2, token_epoch = token_epoch + (NOT $2)::int WHERE id = $1",
        [entity.id, isEnabled],
      );
      recheckAccess(transaction, entity);
    });
  }

  /** Revokes the user's tokens. Gives nothing if that has happened since `user` was read. */
  async setPassword(user: User, password: string): Promise<User | undefined> {
    const [changed] = await this.stores.database.query(
      "UPDATE user_account SET password_hash = $3, token_epoch = token_epoch + 1 WHERE id = $1 AND token_epoch = $2 RETURNING id",
      [user.id, user.tokenEpoch, await hashPassword(password)],
    );
    if (!changed) return undefined;
    recheckAccess(this.stores.database, user);
    return { ...user, isActivated: true, tokenEpoch: user.tokenEpoch + 1 };
  }

  find(id: string): Promise<User | undefined> {
    return USERS.find(this.stores.database, id);
  }

  async findByEmail(email: string): Promise<User | undefined> {
    return (await USERS.select(this.stores.database, { "lower(email) = lower(?)": email.trim() }))[0];
  }

  async findByPassword(email: string, password: string): Promise<User | undefined> {
    // The user is read first, so a password that changes meanwhile leaves them with an old epoch.
    const user = await this.findByEmail(email);
    const [account] = await this.stores.database.query<{ hash: string | null }>(
      "SELECT password_hash AS hash FROM user_account WHERE id = $1",
      [user?.id ?? null],
    );
    return (await verifyPassword(password, account?.hash)) ? user : undefined;
  }

  async firstAdministrator(tenantId: string): Promise<User | undefined> {
    const enabled = await USERS.select(this.stores.database, {
      "tenant_id = ? AND authority = 'TENANT_ADMIN' AND is_enabled": tenantId,
    });
    return enabled.find(({ isActivated }) => isActivated) ?? enabled[0];
  }
}

function recheckAccess(sql: Sql, { tenantId, id }: EntityRef): void {
  sql.publish(ACCESS_CHANGED, { tenantId, userId: id });
}

async function keepAnAdministrator(
  transaction: Sql,
  { tenantId, id }: EntityRef,
  fate: string,
): Promise<void> {
  // Two administrators must not remove each other at once.
  await transaction.query("SELECT FROM entity WHERE id = $1 FOR NO KEY UPDATE", [tenantId]);
  const administrators = await USERS.select(transaction, {
    "tenant_id = ? AND authority <> 'CUSTOMER_USER' AND is_enabled": tenantId,
  });
  if (administrators.length === 1 && administrators[0]?.id === id)
    throw invalid(`The last administrator cannot be ${fate}.`, "Add another one first.");
  const activated = administrators.filter(({ isActivated }) => isActivated);
  if (activated.length === 1 && activated[0]?.id === id)
    throw invalid(
      `The last administrator who can sign in cannot be ${fate}.`,
      "Have another one choose a password with their activation link first.",
    );
}
