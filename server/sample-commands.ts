import { shellWord } from "../core/text/shell.js";

interface Sample {
  url: string | undefined;
  mqttPort: number | undefined;
  host?: string;
  token: string;
}

/** Commands that publish a reading as the device with `token`. */
export function sampleCommands({
  url,
  mqttPort,
  token,
  host = url && new URL(url).hostname.replace(/^\[|\]$/g, ""),
}: Sample): string {
  const reading = `'{"temperature":25}'`;
  const commands = [
    mqttPort &&
      `mosquitto_pub -h ${host} -p ${mqttPort} -q 1 -t v1/devices/me/telemetry -u ${shellWord(token)} -m ${reading}`,
    url && `curl -d ${reading} ${shellWord(`${url}/api/v1/${encodeURIComponent(token)}/telemetry`)}`,
  ];
  return ["Publish a reading:", ...commands.filter(Boolean)].join("\n  ");
}
