import { Command } from "commander";
import type { CredentialsJson, DeviceJson } from "../../../core/contracts/fleet.js";
import { clientCommand, type ClientOptions, RestClient } from "../../client.js";
import { printJson, printTable } from "../../output.js";
import { sampleCommands } from "../../../server/sample-commands.js";

interface Listed {
  id: string;
  name: string;
  type: string;
  /** Null when the device has another kind of credentials. */
  token: string | null;
}

async function withToken(client: RestClient, { id: { id }, name, type }: DeviceJson): Promise<Listed> {
  const credentials = await client.get<CredentialsJson>(`/api/device/${id}/credentials`);
  return {
    id,
    name,
    type,
    token: credentials.credentialsType === "ACCESS_TOKEN" ? credentials.credentialsId : null,
  };
}

async function add(
  name: string,
  options: ClientOptions & { type?: string; label?: string; token?: string },
): Promise<void> {
  const client = await RestClient.connect(options);
  const created = await client.send<DeviceJson>("POST", "/api/device", {
    query: { accessToken: options.token },
    body: { name, type: options.type, label: options.label },
  });
  const device = await withToken(client, created);
  if (options.json) return printJson(device);
  printTable([device]);
  console.log(
    `\n${sampleCommands({ url: client.url, mqttPort: client.local?.ports.mqtt, token: device.token ?? "" })}`,
  );
}

async function list(search: string | undefined, options: ClientOptions): Promise<void> {
  const client = await RestClient.connect(options);
  const devices: Listed[] = [];
  for await (const page of client.pages<DeviceJson>("/api/tenant/devices", {
    textSearch: search,
    sortProperty: "name",
  })) {
    devices.push(...(await Promise.all(page.map((device) => withToken(client, device)))));
  }
  if (options.json) printJson(devices);
  else printTable(devices, "No devices found. Create one with: tidegate device add NAME");
}

export function deviceCommand(): Command {
  return new Command("device")
    .description("add and list devices")
    .addCommand(
      clientCommand("add", "create a device and show its access token")
        .argument("<name>", "unique name")
        .option("--type <profile>", "device profile; created if it does not exist")
        .option("--label <text>", "label to show")
        .option("--token <token>", "access token (default: a random one)")
        .action(add),
    )
    .addCommand(
      clientCommand("list", "list devices with their access tokens")
        .argument("[search]", "part of a name or label")
        .action(list),
    );
}
