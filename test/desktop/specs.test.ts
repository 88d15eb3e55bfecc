// The manuals' own examples name outside hosts and real commands, so they are loaded and never run.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { readChannelUrl } from "../../core/channels/url.js";
import { parseActions } from "../../desktop/odak/actions.js";
import { fillShell } from "../../desktop/odak/fill-shell.js";
import { parseConfig, toolsOf } from "../../desktop/runyard/config.js";
import { ROOT } from "../support/process.js";

const SPECS = join(ROOT, "../shared/specs");
const read = (name) => readFileSync(join(SPECS, name), "utf8");

/** The manual's YAML has lost its indentation. */
function indented(block) {
  let isInScript = false;
  let parent = "";
  const lines = [];
  for (const line of block.split("\n")) {
    const key = /^(\w+):( |$)/.exec(line)?.[1];
    const isField = /^(type|shortcut|app|app_path|url|script|language|output|on_select|conditions)$/.test(
      key,
    );
    if (line.startsWith("- name:")) lines.push(line);
    else if (isField) lines.push(`  ${line}`);
    else if (isInScript && !/^([A-Z]|cmd\+)/.test(line)) lines.push(`    ${line}`);
    else if (key === "fileExists" || (key === "variables" && parent === "conditions"))
      lines.push(`    ${line}`);
    else if ((parent === "fileExists" && line.startsWith("- ")) || (parent === "variables" && key))
      lines.push(`      ${line}`);
    else break;
    isInScript = isField ? line.endsWith(": |") : isInScript;
    if (line.endsWith(":")) parent = key;
  }
  return lines.join("\n");
}

describe.skipIf(!existsSync(SPECS))("the manuals' examples", () => {
  test("Runyard's full example loads as it is, with its defaults", () => {
    const config = parseConfig(read("runyard-config.txt").split("Full example\n")[1], "example");
    expect(toolsOf(config).map(({ tool }) => tool.type)).toEqual(["service", "shortcut"]);
    expect(config.advanced).toEqual({
      ...{ startupTimeout: 45, startupPollInterval: 1, startupRequestTimeout: 5 },
      ...{ sigTermGracePeriod: 3, installTimeout: 300, stopCommandTimeout: 30 },
    });
  });

  test("each of Runyard's one-line actions loads", () => {
    const actions = (read("runyard-config.txt") + read("runyard-menu.txt")).match(
      /^\{ "label".*(?<!"command": "npm", "args": \["run", "dev"\].*|docker-compose.*) \}(?=,?$)/gm,
    );
    const { tools } = parseConfig(
      `{"tools":[{"name":"a","type":"shortcut","actions":[${actions.join()}]}]}`,
      "example",
    );
    expect(tools[0].actions.length).toBeGreaterThan(15);
  });

  test("each of Odak's actions loads, and its placeholders can be filled", () => {
    const blocks = read("odak-actions.txt")
      .split("Schema reference #")[0]
      .split(/^(?=- name:)/m)
      .slice(1);
    const actions = blocks.flatMap((block) => parseActions(indented(block), "example"));
    expect(actions.length).toBe(blocks.length);
    const values = Object.fromEntries(
      ["path", "name", "branch", "remoteURL", "selected", "clipboard", "team"].map((name) => [name, "x"]),
    );
    for (const { script = "" } of actions)
      expect(fillShell(script.replace(/^#.*/gm, ""), values).script).not.toMatch(
        new RegExp(`\\{(${Object.keys(values).join("|")})\\}`),
      );
  });

  test("each of channelBar's URLs is understood", () => {
    const urls = read("channelbar.txt").match(/^channelbar:\/\/.*/gm);
    expect(urls.map((url) => readChannelUrl(url).channel).join()).toBe(
      "CHANNEL,work,work,logs,CHANNEL,CHANNEL",
    );
  });
});
