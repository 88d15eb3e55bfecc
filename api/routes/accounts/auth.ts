import { z } from "zod";
import type { User } from "../../../services/users/users.js";
import { ANY_USER, defineRoute } from "../../route.js";
import { entityId, entityJson } from "../../schemas.js";

export function userJson(user: User): object {
  return {
    firstName: null,
    lastName: null,
    phone: null,
    additionalInfo: null,
    ...user.details,
    ...entityJson(user),
    customerId: entityId("CUSTOMER", user.customerId),
    email: user.email,
    name: user.email,
    authority: user.authority,
  };
}

export const authRoutes = [
  defineRoute({
    method: "POST",
    url: "/api/auth/login",
    summary: "Sign in; gives `token` and `refreshToken`.",
    access: "public",
    body: z.object({ username: z.string(), password: z.string() }),
    handle: ({ services, body }) => services.logins.signIn(body.username, body.password),
  }),
  defineRoute({
    method: "POST",
    url: "/api/auth/token",
    summary: "Trade a refresh token for a new pair.",
    access: "public",
    body: z.object({ refreshToken: z.string() }),
    handle: ({ services, body }) => services.logins.refresh(body.refreshToken),
  }),
  defineRoute({
    method: "GET",
    url: "/api/auth/user",
    summary: "The user who is signed in.",
    access: ANY_USER,
    handle: ({ user }) => userJson(user),
  }),
];
