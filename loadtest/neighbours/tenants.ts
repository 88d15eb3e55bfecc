import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { RestClient } from "../../cli/client.js";
import { randomToken } from "../../core/text/random.js";
import { packageFile } from "../../platform/package.js";
import type { Tidegate } from "../servers/tidegate.js";

export interface Saved {
  id: { entityType: string; id: string };
}

const newAddress = (): string => `${randomToken(10).toLowerCase()}@example.test`;

/** Trades a sign-in for an API key. */
async function clientOf(server: RestClient, { token }: { token: string }): Promise<RestClient> {
  const headers = { authorization: `Bearer ${token}`, "content-type": "application/json" };
  const answer = await server.request("POST", "/api/apiKey", {}, { headers, body: "{}" });
  return new RestClient(server.url, ((await answer.json()) as { value: string }).value);
}

export async function addSystemAdministrator({ api, database }: Tidegate): Promise<RestClient> {
  const command = ["user", "add-sysadmin", newAddress(), "--json", "--database-url", database.url];
  const { stdout } = await promisify(execFile)(
    process.execPath,
    [packageFile("dist/cli/main.js"), ...command],
    { env: {} },
  );
  const { email: username, password } = JSON.parse(stdout) as { email: string; password: string };
  return clientOf(api, await api.send("POST", "/api/auth/login", { body: { username, password } }));
}

export async function addUser(creator: RestClient, fields: object): Promise<RestClient> {
  const { id } = await creator.send<Saved>("POST", "/api/user", { body: { email: newAddress(), ...fields } });
  return clientOf(creator, await creator.get(`/api/user/${id.id}/token`));
}

export async function addTenant(
  system: RestClient,
  title: string,
): Promise<{ tenantId: string; api: RestClient }> {
  const { id } = await system.send<Saved>("POST", "/api/tenant", { body: { title } });
  const api = await addUser(system, { authority: "TENANT_ADMIN", tenantId: id });
  // The default profile is made when it is first needed.
  await api.get("/api/deviceProfileInfo/default");
  return { tenantId: id.id, api };
}
