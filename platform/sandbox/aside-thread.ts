// The program of the thread for slow scripts.
import { type MessagePort, workerData } from "node:worker_threads";
import { LRUCache } from "lru-cache";
import { messageOf } from "../../core/errors.js";
import { stringifyJson } from "../../core/json/stringify.js";
import { Line } from "../threads/line.js";
import type { AsideCalls, AsideHost } from "./aside.js";
import type { AsideCall, AsideReply } from "./movable.js";
import { Sandbox, type Script } from "./sandbox.js";

/** Each has an interpreter, with memory of its own. */
const MOST_SCRIPTS = 16;

const scripts = new LRUCache<number, Promise<Script>>({ max: MOST_SCRIPTS });
const sandbox = new Sandbox({ onPaused: (pause) => main.tell("paused", pause) });

async function call({ id, script, args, wantsLines }: AsideCall): Promise<AsideReply> {
  const lines = wantsLines ? [] : undefined;
  const compiling = scripts.get(id) ?? sandbox.compile(script);
  if (args) scripts.set(id, compiling);
  try {
    const compiled = await compiling;
    const startedAt = performance.now();
    const value = args && compiled.call(args, lines);
    const tookMs = performance.now() - startedAt;
    return { json: value === undefined ? undefined : stringifyJson(value), lines, tookMs };
  } catch (error) {
    return { failure: messageOf(error), lines, tookMs: Infinity };
  }
}

const main: Line<AsideHost, AsideCalls> = new Line(workerData as MessagePort, { call }, console.error);
