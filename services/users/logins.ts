import { createSecretKey, hkdfSync, type KeyObject, randomUUID } from "node:crypto";
import { SignJWT } from "jose/jwt/sign";
import { jwtVerify } from "jose/jwt/verify";
import { NULL_UUID } from "../../core/entity.js";
import { GatewayError } from "../../core/errors.js";
import type { User, Users } from "./users.js";

export interface TokenPair {
  token: string;
  refreshToken: string;
}

interface Claims {
  userId: string;
  scopes: string[];
  sessionId: string;
}

const ISSUER = "tidegate";
const REFRESH_SCOPE = "REFRESH_TOKEN";
const TOKEN_SECONDS = 9000;
const REFRESH_SECONDS = 604_800;

/** Signs users in with ThingsBoard's pair of JWTs. */
export class Logins {
  private readonly key: KeyObject;

  constructor(
    private readonly users: Users,
    secretKey: string,
  ) {
    this.key = createSecretKey(Buffer.from(hkdfSync("sha512", secretKey, "", "tidegate logins", 64)));
  }

  async signIn(email: string, password: string): Promise<TokenPair> {
    const user = await this.users.findByPassword(email, password);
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

  async issue(user: User, sessionId: string = randomUUID()): Promise<TokenPair> {
    const sign = (scope: string, seconds: number): Promise<string> =>
      new SignJWT({
        userId: user.id,
        scopes: [scope],
        sessionId,
        firstName: user.details.firstName,
        lastName: user.details.lastName,
        enabled: true,
        isPublic: false,
        tenantId: user.tenantId,
        customerId: user.customerId ?? NULL_UUID,
      })
        .setProtectedHeader({ alg: "HS512" })
        .setSubject(user.email)
        .setIssuer(ISSUER)
        .setIssuedAt()
        .setExpirationTime(`${seconds}s`)
        .sign(this.key);
    return {
      token: await sign(user.authority, TOKEN_SECONDS),
      refreshToken: await sign(REFRESH_SCOPE, REFRESH_SECONDS),
    };
  }

  private async verify(
    token: string,
    kind: "access" | "refresh",
  ): Promise<{ user: User; sessionId: string }> {
    const verified = await jwtVerify<Claims>(token, this.key, {
      issuer: ISSUER,
      algorithms: ["HS512"],
    }).catch(() => undefined);
    const user = verified && (await this.users.find(verified.payload.userId));
    if (!verified || !user) {
      throw new GatewayError("login_expired", {
        problem: "The token has expired or is not valid.",
        fix: "Sign in again.",
      });
    }
    if (verified.payload.scopes.includes(REFRESH_SCOPE) !== (kind === "refresh")) {
      throw new GatewayError("unauthenticated", {
        problem: "This is the wrong token of the pair.",
        fix: "Send token with requests, and refreshToken only to /api/auth/token.",
      });
    }
    return { user, sessionId: verified.payload.sessionId };
  }
}
