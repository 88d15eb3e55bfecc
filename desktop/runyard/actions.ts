import { invalid, quoted } from "../../core/errors.js";
import { runCheck } from "../../core/probes/check.js";
import { resolvePath } from "../places.js";
import { openPath, openUrl, requireMac } from "../system/desktop.js";
import { describeResult } from "./probe.js";
import { PORT_PLACEHOLDER, type ToolAction } from "./schema.js";
import type { Service } from "./service.js";
import type { Workplace } from "./workplace.js";

export function isShown({ showWhen }: ToolAction, service: Service | undefined): boolean {
  if (!service || showWhen === "always") return true;
  return showWhen === "running" ? service.state === "running" : ["stopped", "error"].includes(service.state);
}

function withPorts(url: string, service: Service | undefined): string {
  return url.replace(PORT_PLACEHOLDER, (placeholder, label: string | undefined) => {
    const port = label ? service?.ports.get(label) : service?.port;
    if (!port) throw invalid(`No port is known for ${placeholder}.`, "Start the service first.");
    return String(port);
  });
}

/** Resolves when the action is over, with what there is to say about it. */
export async function runAction(
  action: ToolAction,
  workplace: Workplace,
  service?: Service,
): Promise<string> {
  const { label, url, reveal, healthCheck, applescript, applescriptFile } = action;
  if (healthCheck) {
    const result = await runCheck(healthCheck);
    if (!result.ok) throw invalid(describeResult(result));
    return describeResult(result);
  }
  if (url) await openUrl(withPorts(url, service));
  else if (reveal) await openPath(resolvePath(workplace.directory, reveal));
  else {
    if (!action.command) requireMac(`${quoted(label)} is AppleScript, which`);
    const script = applescript
      ? ["-e", applescript]
      : [resolvePath(workplace.directory, applescriptFile ?? "")];
    const line = action.command
      ? { ...action, command: action.command }
      : { command: "osascript", args: script };
    const failure = await workplace.start("actions", line).ended;
    if (failure) throw invalid(`${quoted(label)} ${failure}.`, `See ${workplace.logOf("actions")}.`);
  }
  return "Done";
}
