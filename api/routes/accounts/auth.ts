import { z } from "zod";
import { TokenPair, UserJson } from "../../../core/contracts/accounts.js";
import { newPassword } from "../../../services/accounts/users/passwords.js";
import { userJson } from "../../../services/accounts/users/users.js";
import { credentialsOf } from "../../access.js";
import { ANY_USER, defineRoute } from "../../route.js";

export const authRoutes = [
  defineRoute({
    method: "POST",
    url: "/api/auth/login",
    summary: "Sign in; gives `token` and `refreshToken`.",
    access: "public",
    body: z.object({ username: z.string(), password: z.string() }),
    response: TokenPair,
    handle: ({ services, body, request }) => services.logins.signIn(body.username, body.password, request.ip),
  }),
  defineRoute({
    method: "POST",
    url: "/api/auth/token",
    summary: "Trade a refresh token for a new pair.",
    access: "public",
    body: z.object({ refreshToken: z.string() }),
    response: TokenPair,
    handle: ({ services, body }) => services.logins.refresh(body.refreshToken),
  }),
  defineRoute({
    method: "GET",
    url: "/api/auth/user",
    summary: "The user who is signed in.",
    access: ANY_USER,
    response: UserJson,
    handle: ({ user }) => userJson(user),
  }),
  defineRoute({
    method: "POST",
    url: "/api/auth/changePassword",
    summary: "Change the password and revoke all tokens; gives a new pair.",
    access: ANY_USER,
    body: z.object({ currentPassword: z.string(), newPassword }),
    response: TokenPair,
    handle: ({ services, user, body, request }) => services.logins.changePassword(user, body, request.ip),
  }),
  defineRoute({
    method: "POST",
    url: "/api/auth/logout",
    summary: "Revoke the tokens of this sign-in. An API key stays as it is.",
    access: ANY_USER,
    response: "nothing",
    async handle({ services, request }) {
      const { scheme, secret } = credentialsOf(request.headers);
      if (scheme === "bearer") await services.logins.signOut(secret);
    },
  }),
  defineRoute({
    method: "GET",
    url: "/api/noauth/activate",
    summary: "Where an activation link points. Redirects to the page that asks for a password.",
    access: "public",
    query: z.object({ activateToken: z.string() }),
    response: "redirect",
    async handle({ query, reply }) {
      await reply.redirect(`/login/createPassword?${new URLSearchParams(query).toString()}`, 303);
    },
  }),
  defineRoute({
    method: "POST",
    url: "/api/noauth/activate",
    summary: "Choose a new user's password; gives a pair of tokens.",
    access: "public",
    body: z.object({ activateToken: z.string(), password: newPassword }),
    response: TokenPair,
    handle: ({ services, body }) => services.logins.activate(body.activateToken, body.password),
  }),
];
