import type { Ports } from "../../core/settings/listeners.js";
import type { CredentialsJson as Credentials } from "../../core/contracts/fleet.js";
import { basicOf } from "./credentials.js";

const READING = `'{"temperature":25}'`;

const shellWord = (text: string): string =>
  /^[\w.:/-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;

/** By transport, a command that publishes a reading to the server at `address`. */
export function sampleCommands(
  credentials: Credentials,
  ports: Ports,
  address: URL,
): [transport: string, command: string][] {
  const host = address.hostname.replace(/^\[|\]$/g, "");
  const mqtt = (port: number | undefined, login: string): [string, string][] =>
    port
      ? [
          [
            "MQTT",
            `mosquitto_pub -h ${host} -p ${port} -q 1 -t v1/devices/me/telemetry ${login} -m ${READING}`,
          ],
        ]
      : [];
  if (credentials.credentialsType === "X509_CERTIFICATE")
    return mqtt(ports.mqtts, "--cafile ca.pem --cert device.pem --key device.key");
  if (credentials.credentialsType === "MQTT_BASIC") {
    const { clientId, userName, password } = basicOf(credentials);
    const options = Object.entries({ "-i": clientId, "-u": userName, "-P": password });
    return mqtt(
      ports.mqtt,
      options.flatMap(([option, value]) => (value ? [option, shellWord(value)] : [])).join(" "),
    );
  }
  const token = shellWord(credentials.credentialsId);
  const path = `/api/v1/${encodeURIComponent(credentials.credentialsId)}/telemetry`;
  const commands = mqtt(ports.mqtt, `-u ${token}`);
  commands.push(["HTTP", `curl -d ${READING} ${shellWord(address.origin + path)}`]);
  if (ports.coap)
    commands.push([
      "CoAP",
      `coap-client -m post ${shellWord(`coap://${address.hostname}:${ports.coap}${path}`)} -e ${READING}`,
    ]);
  if (ports.tcp)
    commands.push(["Raw TCP", `printf '%s\\n' ${token} ${READING} | nc -w 2 ${host} ${ports.tcp}`]);
  return commands;
}
