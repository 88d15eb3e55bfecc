import { CLI, run } from "../../support/process.js";
import { signIn } from "../answers.js";

async function addUser(api, login, fields) {
  const user = await api.post("/api/user", { email: login.username, ...fields });
  const link = await api.call("GET", `/api/user/${user.id.id}/activationLink`);
  const activateToken = new URL(link.text).searchParams.get("activateToken");
  await api.as(undefined).post("/api/noauth/activate", { activateToken, password: login.password });
  return user;
}

export async function fillAccounts(gateway, recording) {
  const { api } = gateway;
  const logins = Object.assign(recording.logins, {
    system: { username: "root@example.test", password: "system password" },
    neighbour: { username: "north@example.test", password: "pässwörd of the north" },
    customer: { username: "harbour@example.test", password: "customer password" },
  });
  await run(process.execPath, [CLI, "user", "add-sysadmin", logins.system.username, "--password-stdin"], {
    env: gateway.env,
    input: logins.system.password,
  });
  const system = await signIn(gateway, logins.system);
  const tenant = await system.post("/api/tenant", {
    title: "North",
    city: "Tromsø",
    additionalInfo: { n: 1 },
  });
  await addUser(system, logins.neighbour, { authority: "TENANT_ADMIN", tenantId: tenant.id });

  const customer = await api.post("/api/customer", { title: "Harbour", email: "office@example.test" });
  const ofCustomer = { authority: "CUSTOMER_USER", customerId: customer.id };
  const user = await addUser(api, logins.customer, { ...ofCustomer, firstName: "Night shift" });
  const disabled = { username: "disabled@example.test", password: "disabled password" };
  const { id } = await addUser(api, disabled, ofCustomer);
  await api.post(`/api/user/${id.id}/userCredentialsEnabled?userCredentialsEnabled=false`);

  const neighbour = await signIn(gateway, logins.neighbour);
  const key = await neighbour.post("/api/apiKey", { description: "script" });
  const expired = await neighbour.post("/api/apiKey", { description: "old script", expirationTime: 1000 });
  logins.script = { apiKey: key.value };
  await neighbour.post("/api/auth/logout");

  recording.facts.refusedLogins = [disabled, { apiKey: expired.value }];
  for (const login of Object.keys(logins)) recording.ask(login, "/api/auth/user");
  recording.ask("system", "/api/tenants?sortProperty=title");
  recording.ask("admin", "/api/users?sortProperty=email", "/api/customers");
  recording.ask("script", `/api/apiKeys/${key.userId.id}?sortProperty=description`);
  return { customer, user, neighbour: await signIn(gateway, logins.script) };
}
