import { z } from "zod";
import { NULL_UUID } from "../../../core/entity.js";
import { invalid } from "../../../core/errors.js";
import { mapPage, type Page, pageOf } from "../../../core/contracts/page.js";
import { ActivationLink, TokenPair, UserJson } from "../../../core/contracts/accounts.js";
import type { Conditions, SaveTarget } from "../../../services/entities/table.js";
import { ACTIVATION_SECONDS } from "../../../services/accounts/users/logins.js";
import { emailAddress } from "../../../services/accounts/users/passwords.js";
import { AUTHORITIES, userJson, USERS } from "../../../services/accounts/users/users.js";
import { forbidden } from "../../access.js";
import {
  ANY_USER,
  type Call,
  defineRoute,
  SYSTEM,
  SYSTEM_OR_TENANT,
  TENANT,
  TENANT_OR_CUSTOMER,
} from "../../route.js";
import {
  byId,
  flag,
  idField,
  idParams,
  jsonObject,
  optionalText,
  pageQuery,
  savedEntity,
} from "../../schemas.js";
import { type AnyCall, givenId, saveTarget } from "../entities/saving.js";
import { deleteRoute, readRoute } from "../entities/usual-routes.js";

const userBody = savedEntity.extend({
  email: emailAddress,
  authority: z.enum(AUTHORITIES),
  tenantId: idField.nullish(),
  customerId: idField.nullish(),
  firstName: optionalText,
  lastName: optionalText,
  phone: optionalText,
  additionalInfo: jsonObject.nullish(),
});

type UserCall = Call<unknown, unknown, z.output<typeof userBody>>;

const ofUser = { params: idParams, target: byId("USER") };

async function ownerOfNewUser(call: UserCall): Promise<SaveTarget> {
  const { user, body, authorize } = call;
  const mayCreate = {
    SYS_ADMIN: ["SYS_ADMIN", "TENANT_ADMIN"],
    TENANT_ADMIN: ["TENANT_ADMIN", "CUSTOMER_USER"],
    CUSTOMER_USER: [] as string[],
  };
  if (!mayCreate[user.authority].includes(body.authority))
    throw forbidden(`A ${user.authority} cannot create a ${body.authority}.`);
  if ((body.authority === "CUSTOMER_USER") !== Boolean(givenId(body.customerId)))
    throw invalid("A CUSTOMER_USER needs a customerId, and no other user may have one.");
  if (user.authority === "TENANT_ADMIN") return saveTarget(call, "USER", body);
  if (body.authority === "SYS_ADMIN") return { tenantId: NULL_UUID };
  const tenantId = givenId(body.tenantId);
  if (!tenantId) throw invalid("A TENANT_ADMIN needs a tenantId.");
  return { tenantId: (await authorize({ entityType: "TENANT", id: tenantId })).id };
}

async function userToReplace(call: UserCall, id: string): Promise<SaveTarget> {
  const { services, body } = call;
  const target = await saveTarget(call, "USER", body);
  const stored = await USERS.get(services.database, id);
  const isMoved =
    (givenId(body.tenantId) ?? stored.tenantId) !== stored.tenantId ||
    (givenId(body.customerId) ?? stored.customerId) !== stored.customerId;
  if (isMoved || body.authority !== stored.authority)
    throw invalid("A user's authority, tenant and customer cannot be changed.", "Create another user.");
  return target;
}

async function activationLink({ services, entity, request }: AnyCall): Promise<string> {
  const token = await services.logins.activationToken(await USERS.get(services.database, entity.id));
  // The link goes only to the caller, so the caller's headers may be believed.
  const scheme = request.headers["x-forwarded-proto"] === "https" ? "https" : request.protocol;
  return `${scheme}://${request.host}/api/noauth/activate?activateToken=${token}`;
}

async function listUsers(
  { services, query }: Call<unknown, z.output<typeof pageQuery>, unknown>,
  conditions: Conditions,
): Promise<Page<UserJson>> {
  return mapPage(await USERS.list(services.database, conditions, query), userJson);
}

export const userRoutes = [
  defineRoute({
    method: "POST",
    url: "/api/user",
    summary: "Create a user, who then needs the activation link; with `id`, replace one. No mail is sent.",
    access: ANY_USER,
    body: userBody,
    response: UserJson,
    async handle(call) {
      const { id, email, authority, firstName, lastName, phone, additionalInfo } = call.body;
      const target = await (id ? userToReplace(call, id.id) : ownerOfNewUser(call));
      const fields = { email, authority, details: { firstName, lastName, phone, additionalInfo } };
      return userJson(await call.services.users.save(target, fields, { user: call.user }));
    },
  }),
  readRoute(USERS, { url: "/api/user/:id", summary: "A user.", access: ANY_USER }),
  deleteRoute("USER", {
    url: "/api/user/:id",
    summary: "Delete a user, unless it is the last administrator.",
    access: SYSTEM_OR_TENANT,
    handle: ({ services, entity, user }) => services.users.delete(entity, { user }),
  }),
  defineRoute({
    method: "GET",
    url: "/api/user/:id/activationLink",
    summary: "The link with which a new user chooses a password, as text. It lasts 24 hours.",
    access: SYSTEM_OR_TENANT,
    ...ofUser,
    response: { file: ["text/plain"] },
    async handle(call) {
      const link = await activationLink(call);
      return call.reply.type("text/plain").send(link);
    },
  }),
  defineRoute({
    method: "GET",
    url: "/api/user/:id/activationLinkInfo",
    summary: "The activation link as `{value, ttlMs}`.",
    access: SYSTEM_OR_TENANT,
    ...ofUser,
    response: ActivationLink,
    handle: async (call) => ({ value: await activationLink(call), ttlMs: ACTIVATION_SECONDS * 1000 }),
  }),
  defineRoute({
    method: "GET",
    url: "/api/user/:id/token",
    summary: "A pair of tokens with which to act as the user.",
    access: SYSTEM_OR_TENANT,
    ...ofUser,
    response: TokenPair,
    async handle({ services, entity }) {
      const user = await USERS.get(services.database, entity.id);
      if (!user.isEnabled) throw invalid("The user is disabled.", "Enable them first.");
      return services.logins.issue(user);
    },
  }),
  defineRoute({
    method: "POST",
    url: "/api/user/:id/userCredentialsEnabled",
    summary: "Disable a user, with their tokens and API keys, or enable them again.",
    access: SYSTEM_OR_TENANT,
    ...ofUser,
    query: z.object({ userCredentialsEnabled: flag.default(true) }),
    response: "nothing",
    handle: ({ services, entity, query }) => services.users.setEnabled(entity, query.userCredentialsEnabled),
  }),
  defineRoute({
    method: "GET",
    url: "/api/users",
    summary: "The users of the caller's tenant or customer.",
    access: TENANT_OR_CUSTOMER,
    query: pageQuery,
    response: pageOf(UserJson),
    handle: (call) =>
      listUsers(call, {
        "tenant_id = ?": call.user.tenantId,
        "customer_id = ?": call.user.customerId ?? undefined,
      }),
  }),
  defineRoute({
    method: "GET",
    url: "/api/customer/:id/users",
    summary: "A customer's users.",
    access: TENANT,
    params: idParams,
    query: pageQuery,
    target: byId("CUSTOMER"),
    response: pageOf(UserJson),
    handle: (call) => listUsers(call, { "customer_id = ?": call.entity.id }),
  }),
  defineRoute({
    method: "GET",
    url: "/api/tenant/:id/users",
    summary: "A tenant's administrators.",
    access: SYSTEM,
    params: idParams,
    query: pageQuery,
    target: byId("TENANT"),
    response: pageOf(UserJson),
    handle: (call) => listUsers(call, { "tenant_id = ? AND authority = 'TENANT_ADMIN'": call.entity.id }),
  }),
];
