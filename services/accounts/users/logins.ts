import { createSecretKey, hkdfSync, type KeyObject, randomUUID } from "node:crypto";
import { SignJWT } from "jose/jwt/sign";
import { jwtVerify } from "jose/jwt/verify";
import { NULL_UUID } from "../../../core/entity.js";
import { GatewayError, invalid } from "../../../core/errors.js";
import type { TokenPair } from "../../../core/contracts/accounts.js";
import { ACCESS_CHANGED, type Stores } from "../../entities/events.js";
import type { LoginLimits } from "./login-limits.js";
import type { User, Users } from "./users.js";

interface Claims {
  /** The email address that the user had. */
  sub: string;
  userId: string;
  scopes: string[];
  sessionId: string;
  epoch: number;
}

const ISSUER = "tidegate";
const REFRESH_SCOPE = "REFRESH_TOKEN";
const ACTIVATION_SCOPE = "ACTIVATION";
const TOKEN_SECONDS = 9000;
const REFRESH_SECONDS = 604_800;
export const ACTIVATION_SECONDS = 86_400;

const expired = (): Error =>
  new GatewayError("login_expired", {
    problem: "The token has expired, was revoked or is not valid.",
    fix: "Sign in again.",
  });

const disabled = (): Error =>
  new GatewayError("unauthenticated", { problem: "The user is disabled.", fix: "Ask an administrator." });

/** Signs users in with ThingsBoard's pair of JWTs. */
export class Logins {
  private readonly key: KeyObject;

  constructor(
    private readonly parts: Stores & { users: Users; limits: LoginLimits },
    secretKey: string,
  ) {
    this.key = createSecretKey(Buffer.from(hkdfSync("sha512", secretKey, "", "tidegate logins", 64)));
  }

  async signIn(email: string, password: string, address: string): Promise<TokenPair> {
    const user = await this.checkPassword(email, password, address);
    if (!user)
      throw new GatewayError("unauthenticated", { problem: "The username or the password is wrong." });
    return this.issue(user);
  }

  async refresh(refreshToken: string): Promise<TokenPair> {
    const { user, sessionId } = await this.verify(refreshToken, "refresh");
    return this.issue(user, sessionId);
  }

  async userOf(token: string): Promise<User> {
    return (await this.verify(token, "access")).user;
  }

  /** Revokes all tokens that stem from the same sign-in as `token`. */
  async signOut(token: string): Promise<void> {
    const { user, sessionId } = await this.verify(token, "access");
    await this.parts.database.query(
      `WITH pruned AS (DELETE FROM revoked_login WHERE expires_at < now_ms())
       INSERT INTO revoked_login (session_id, tenant_id, expires_at) VALUES ($1, $2, now_ms() + $3) ON CONFLICT DO NOTHING`,
      [sessionId, user.tenantId, REFRESH_SECONDS * 1000],
    );
    this.parts.database.publish(ACCESS_CHANGED, { tenantId: user.tenantId, userId: user.id });
  }

  async changePassword(
    { email }: User,
    passwords: { currentPassword: string; newPassword: string },
    address: string,
  ): Promise<TokenPair> {
    const { currentPassword, newPassword } = passwords;
    const user = await this.checkPassword(email, currentPassword, address);
    if (!user) throw invalid("The current password is wrong.");
    if (newPassword === currentPassword) throw invalid("The new password must differ from the current one.");
    const changed = await this.parts.users.setPassword(user, newPassword);
    if (!changed) throw expired();
    return this.issue(changed);
  }

  /** Lets its holder choose the user's first password, which revokes it. So does a change of their address. */
  activationToken(user: User): Promise<string> {
    if (user.isActivated) throw invalid("The user is already active.");
    return this.sign(user, { scopes: [ACTIVATION_SCOPE] }, ACTIVATION_SECONDS);
  }

  async activate(activateToken: string, password: string): Promise<TokenPair> {
    const read = await this.read(activateToken);
    // The link went to the address that the user had then, which may be a stranger's.
    const isValid =
      read?.scopes.includes(ACTIVATION_SCOPE) && read.sub.toLowerCase() === read.user.email.toLowerCase();
    const user = read && isValid && (await this.parts.users.setPassword(read.user, password));
    if (!user)
      throw invalid(
        "The activation link has expired, was used or is not valid.",
        "Ask an administrator for a new one.",
      );
    return this.issue(user);
  }

  async issue(user: User, sessionId: string = randomUUID()): Promise<TokenPair> {
    if (!user.isEnabled) throw disabled();
    const claims = {
      sessionId,
      firstName: user.details.firstName,
      lastName: user.details.lastName,
      enabled: true,
      isPublic: false,
      tenantId: user.tenantId,
      customerId: user.customerId ?? NULL_UUID,
    };
    return {
      token: await this.sign(user, { ...claims, scopes: [user.authority] }, TOKEN_SECONDS),
      refreshToken: await this.sign(user, { ...claims, scopes: [REFRESH_SCOPE] }, REFRESH_SECONDS),
    };
  }

  private checkPassword(email: string, password: string, address: string): Promise<User | undefined> {
    return this.parts.limits.attempt(email, address, () => this.parts.users.findByPassword(email, password));
  }

  private sign(user: User, claims: object, seconds: number): Promise<string> {
    return new SignJWT({ ...claims, userId: user.id, epoch: user.tokenEpoch })
      .setProtectedHeader({ alg: "HS512" })
      .setSubject(user.email)
      .setIssuer(ISSUER)
      .setIssuedAt()
      .setExpirationTime(`${seconds}s`)
      .sign(this.key);
  }

  /** The claims of a token that is ours and whose user still stands behind it. */
  private async read(token: string): Promise<(Claims & { user: User }) | undefined> {
    const verified = await jwtVerify<Claims>(token, this.key, {
      issuer: ISSUER,
      algorithms: ["HS512"],
    }).catch(() => undefined);
    const user = verified && (await this.parts.users.find(verified.payload.userId));
    return user?.isEnabled && user.tokenEpoch === verified?.payload.epoch
      ? { ...verified.payload, user }
      : undefined;
  }

  private async verify(
    token: string,
    kind: "access" | "refresh",
  ): Promise<{ user: User; sessionId: string }> {
    const read = await this.read(token);
    if (!read) throw expired();
    if (!read.scopes.includes(kind === "refresh" ? REFRESH_SCOPE : read.user.authority)) {
      throw new GatewayError("unauthenticated", {
        problem: "This is the wrong kind of token.",
        fix: "Send token with requests, and refreshToken only to /api/auth/token.",
      });
    }
    const [revoked] = await this.parts.database.query("SELECT 1 FROM revoked_login WHERE session_id = $1", [
      read.sessionId,
    ]);
    if (revoked) throw expired();
    return read;
  }
}
