// The entry of /frame.html, the sandboxed document in which one custom action runs.
import "./frame.css";
import type { ActionRun } from "./protocol.js";
import { runAction } from "./run.js";

addEventListener("message", function start({ source, data, ports: [port] }: MessageEvent<ActionRun>) {
  if (source !== parent || !port) return;
  removeEventListener("message", start);
  void runAction(data, port);
});
