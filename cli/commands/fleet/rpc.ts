import type { Command } from "commander";
import { invalid, messageOf, quoted } from "../../../core/errors.js";
import { parseJson } from "../../../core/json/parse.js";
import { stringifyJson } from "../../../core/json/stringify.js";
import type { JsonValue } from "../../../core/json/value.js";
import { type ClientOptions, clientCommand, RestClient } from "../../client.js";
import { printable } from "../../output.js";

interface RpcOptions extends ClientOptions {
  oneway?: boolean;
  persistent?: boolean;
  timeout?: string;
}

const DAY_SECONDS = 86_400;

/** A word that is not JSON is a string. What looks like an object or a list must be one. */
function paramsOf(typed: string): JsonValue {
  try {
    return parseJson(typed);
  } catch (error) {
    if (/^\s*[{[]/.test(typed)) throw invalid(`The parameters cannot be read: ${messageOf(error)}`);
    return typed;
  }
}

async function call(device: string, method: string, params: string, options: RpcOptions): Promise<void> {
  const { oneway, persistent, timeout } = options;
  const seconds = Number(timeout ?? (persistent ? DAY_SECONDS : 10));
  if (!(seconds > 0 && seconds < 1e9))
    throw invalid(`--timeout must be a number of seconds, not ${quoted(timeout ?? "")}.`);
  const body = stringifyJson({ method, params: paramsOf(params), persistent, timeout: seconds * 1000 });
  const client = await RestClient.connect(options);
  const path = `/api/rpc/${oneway ? "oneway" : "twoway"}/${await client.deviceId(device)}`;
  // As text, so that large integers stay exact.
  const answer = await (await client.request("POST", path, {}, { body })).text();
  if (answer) console.log(printable(answer));
}

export const rpcCommand = (): Command =>
  clientCommand("rpc", "send a command to a device and print its answer")
    .argument("<device>", "its name")
    .argument("<method>")
    .argument("[params]", "JSON, or a word", "{}")
    .option("--oneway", "wait only until it is sent")
    .option("--persistent", "keep it until the device connects, and print its id at once")
    .option("--timeout <seconds>", "at least 5 (default: 10, or a day with --persistent)")
    .addHelpText("after", `\nExample:\n  tidegate rpc boiler setTarget '{"celsius":60}'`)
    .action(call);
