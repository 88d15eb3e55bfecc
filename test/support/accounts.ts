import { randomBytes } from "node:crypto";

export const unique = (prefix) => `${prefix}-${randomBytes(5).toString("hex")}`;

export const bearer = (api, pair) => api.as(`Bearer ${pair.token}`);

/** A new user, and the API as they see it. They have no password, which spares the slow hash. */
export async function createUser(api, fields) {
  const json = await api.post("/api/user", { email: `${unique("user")}@example.test`, ...fields });
  return { id: json.id.id, json, api: bearer(api, await api.get(`/api/user/${json.id.id}/token`)) };
}

/** A new customer of the tenant behind `api`, with one user, whose view of the API is `api`. */
export async function createCustomer(api) {
  const json = await api.post("/api/customer", { title: unique("customer") });
  const user = await createUser(api, { authority: "CUSTOMER_USER", customerId: json.id });
  return { id: json.id.id, json, user, api: user.api };
}
