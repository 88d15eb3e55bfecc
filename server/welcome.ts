import { isIPv6 } from "node:net";
import { listenersOf, type Ports } from "../core/settings/listeners.js";
import { randomToken } from "../core/text/random.js";
import type { DataFolder } from "../platform/installation/data-folder.js";
import { readFact, writeFact } from "../platform/installation/facts.js";
import { LOCKS } from "../platform/postgres/locks.js";
import { profileDetails } from "../core/contracts/profile-details.js";
import type { Services } from "../services/services.js";
import { defaultTenant } from "../services/accounts/tenants/tenants.js";
import { readLocalServer, writeLocalServer } from "./local-server.js";
import { sampleCommands } from "./sample-commands.js";

interface FirstStart {
  password: string;
  deviceId: string;
  token: string;
}

const DEMO_DEVICE = "Demo device";
// A profile of its own, so that no other device gets its topics.
const DEMO_PROFILE = "demo";
const DEMO_TOPICS = "sensors/#";

/**
 * Sets up a new installation and tells the user where things are. It runs once the listeners are
 * up, so that a start that fails cannot swallow the password that is shown only once.
 */
export async function welcome(services: Services, folder: DataFolder, ports: Ports): Promise<void> {
  const { settings } = services;
  if (settings.role !== "all" && settings.role !== "api") return;
  const host = !settings.host || ["0.0.0.0", "::"].includes(settings.host) ? "127.0.0.1" : settings.host;
  const address = (scheme: string, port: number): string =>
    `${scheme}://${isIPv6(host) ? `[${host}]` : host}:${port}`;
  const url = ports.http === undefined ? undefined : address("http", ports.http);

  const first = await setUpOnce(services);
  const apiKey = url && (await leaveLocalAccess(services, folder, url, ports));
  const facts = [
    ...(url ? [["Console", url]] : []),
    ...listenersOf(settings).flatMap(({ name, path = "" }) =>
      ports[name] === undefined ? [] : [[name.toUpperCase(), address(name, ports[name]) + path]],
    ),
    ["Data", settings.databaseUrl ? "the PostgreSQL in DATABASE_URL" : folder.path],
  ];
  const sections: string[] = [];
  if (first) {
    facts.push(
      ["Sign-in", settings.adminEmail],
      [
        "Password",
        settings.adminPassword
          ? "as in TIDEGATE_ADMIN_PASSWORD"
          : `${first.password}  (shown only this once)`,
      ],
      [
        "Token",
        `${first.token}  (of "${DEMO_DEVICE}", which may also use the plain MQTT topics ${DEMO_TOPICS})`,
      ],
    );
    sections.push(sampleCommands({ url, host, mqttPort: ports.mqtt, token: first.token }));
    if (settings.role === "api")
      sections.push("Without a proxy in front, use a transport's address for that.");
    if (apiKey) {
      const latest = `${url}/api/plugins/telemetry/DEVICE/${first.deviceId}/values/timeseries`;
      sections.push(`Read it back:\n  curl -H 'X-Authorization: ApiKey ${apiKey}' '${latest}'`);
    }
  } else {
    sections.push(
      `Devices and their tokens:\n  ${process.env.npm_command ? "npx " : ""}tidegate device list`,
    );
  }
  const table = facts.map(([name = "", value]) => `  ${name.padEnd(10)}${value}`).join("\n");
  console.log(`\n${["Tidegate is running.", table, ...sections].join("\n\n")}\n`);
}

function setUpOnce({
  database,
  settings,
  users,
  devices,
  profiles,
}: Services): Promise<FirstStart | undefined> {
  return database.transaction(async (transaction) => {
    await transaction.query("SELECT pg_advisory_xact_lock($1, 0)", [LOCKS.firstStart]);
    if (await readFact(transaction, "isSetUp")) return undefined;
    const { tenantId } = await defaultTenant(transaction);
    const [password, token] = [settings.adminPassword ?? randomToken(16), randomToken(20)];
    await users.create(transaction, {
      tenantId,
      email: settings.adminEmail,
      authority: "TENANT_ADMIN",
      password,
    });
    const credentials = { credentialsType: "ACCESS_TOKEN", credentialsId: token } as const;
    const profileId = await profiles.ensure(transaction, tenantId, DEMO_PROFILE);
    const plainTopics = { publish: [DEMO_TOPICS], subscribe: [DEMO_TOPICS] };
    const details = profileDetails.parse({ profileData: { configuration: { plainTopics } } });
    await transaction.query("UPDATE device_profile SET details = $2 WHERE id = $1", [profileId, details]);
    const device = await devices.insert(transaction, { tenantId, name: DEMO_DEVICE, profileId, credentials });
    await writeFact(transaction, "isSetUp", true);
    return { password, deviceId: device.id, token };
  });
}

/** Gives commands on this machine an API key of the administrator, and returns it. */
async function leaveLocalAccess(
  services: Services,
  folder: DataFolder,
  url: string,
  ports: Ports,
): Promise<string | undefined> {
  const { apiKeys, users, database, log } = services;
  try {
    // Before a key is made: a container may have no folder to keep it in.
    await folder.create();
    let apiKey = (await readLocalServer(folder))?.apiKey;
    if (!apiKey || !(await apiKeys.userOf(apiKey).catch(() => undefined))) {
      const administrator = await users.firstAdministrator((await defaultTenant(database)).id);
      if (!administrator) return undefined;
      const fields = { description: "Commands on the server's machine", enabled: true, expirationTime: 0 };
      apiKey = (await apiKeys.create(administrator, fields)).value;
    }
    await writeLocalServer(folder, { url, apiKey, ports });
    return apiKey;
  } catch (err) {
    log.warn({ err }, "commands on this machine will need TIDEGATE_URL and TIDEGATE_API_KEY");
    return undefined;
  }
}
