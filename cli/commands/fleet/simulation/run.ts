import { setTimeout as sleep } from "node:timers/promises";
import { invalid, messageOf } from "../../../../core/errors.js";
import type { Ports } from "../../../../core/settings/listeners.js";
import { RestClient } from "../../../client.js";
import { printable, printJson } from "../../../output.js";
import type { SimulateOptions } from "../simulate.js";
import { createFleet, removeFleet } from "./fleet.js";
import { Player } from "./player.js";

async function brokerUrlOf(client: RestClient): Promise<string> {
  const { mqtt, mqtts } = await client.get<Ports>("/api/listeners");
  const { hostname, protocol } = new URL(client.url);
  if (mqtts && (protocol === "https:" || !mqtt)) return `mqtts://${hostname}:${mqtts}`;
  if (mqtt) return `mqtt://${hostname}:${mqtt}`;
  throw invalid("The demo devices speak MQTT, which this server has off.", "Set TIDEGATE_MQTT_PORT.");
}

/** The devices take turns, so that their messages are spread over the interval. */
async function play(players: Player[], { interval, duration = Infinity }: SimulateOptions): Promise<void> {
  const end = Date.now() + duration * 1000;
  let lastProblem: string | undefined;
  for (let turn = 0; Date.now() < end; turn++) {
    const report = players[turn % players.length]!.report().catch((error: unknown) => {
      if (messageOf(error) !== lastProblem) console.error(printable((lastProblem = messageOf(error))));
    });
    await Promise.all([report, sleep(Math.min((interval * 1000) / players.length, end - Date.now()))]);
  }
}

export async function simulate(options: SimulateOptions): Promise<void> {
  const client = await RestClient.connect(options);
  if (options.remove) {
    const removed = await removeFleet(client);
    return options.json ? printJson({ removed }) : console.log(`Demo devices deleted: ${removed}.`);
  }
  const brokerUrl = await brokerUrlOf(client);
  const fleet = await createFleet(client, Math.floor(options.devices));
  const players: Player[] = [];
  try {
    for (const device of fleet) players.push(await Player.connect(device, brokerUrl, client));
    if (options.json) printJson(fleet.map(({ id, name, token }) => ({ id: id.id, name, token })));
    else
      console.log(
        `Demo devices playing: ${fleet.length}. Watch them at ${client.url}/\nCtrl-C stops them, and \`tidegate simulate --remove\` deletes them.`,
      );
    await play(players, options);
  } finally {
    await Promise.all(players.map((player) => player.close()));
  }
}
