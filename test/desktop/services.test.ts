import { statSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { isRunning, launch, run, until } from "../support/process.js";
import { createDesk, service, sh } from "./support/desk.js";
import { startTarget } from "./support/targets.js";

/** Listens on any free port, and is healthy once the file `ready` exists. */
const SERVER = `
const fs = require("fs");
const server = require("http").createServer((request, response) => {
  fs.writeFileSync("asked", request.url);
  response.writeHead(fs.existsSync("ready") ? 302 : 503).end();
}).listen(0, "127.0.0.1", () => fs.writeFileSync(process.argv[2], String(server.address().port)));`;

/** A child, one that hides and ignores SIGTERM, and an orphan in a session of its own. */
const FAMILY = (name) => `sleep 300 & echo $! >> ${name}
(trap '' TERM; exec env -i setsid sleep 300) & echo $! >> ${name}
(setsid sleep 300 & echo $! >> ${name})
echo $$ >> ${name}; wait`;

const pidsIn = (desk, name) =>
  until(() => {
    const pids = desk.read(name).split("\n").slice(0, -1).map(Number);
    return pids.length === 4 && pids;
  });

const advanced = { startupPollInterval: 0.05, sigTermGracePeriod: 0.3, startupTimeout: 60 };

describe("services", async () => {
  const target = await startTarget();
  const desk = await createDesk({
    advanced,
    paths: ["~/global"],
    tools: [
      service(
        "Shop",
        [
          sh("Front", "echo front is up; node ../server.cjs ../front.port; :", {
            waitFor: "Back",
            workingDir: "front",
          }),
          sh("Back", "node server.cjs back.port; :", { startupCheck: "http://127.0.0.1/health" }),
        ],
        {
          installCommand: { command: "sh", args: ["-c", "echo once >> installs; mkdir node_modules"] },
          actions: [
            { label: "Docs", url: "http://localhost:{{port:Back}}/docs" },
            { label: "Home", url: "http://localhost:{{port}}/", showWhen: "always" },
            { label: "Seed", command: "touch", args: ["seeded $HOME"], showWhen: "stopped" },
          ],
        },
      ),
      service("Family", [sh("Main", FAMILY("family"))]),
      service(
        "Polite",
        [sh("Main", "trap 'echo term > signalled' TERM; echo $$ > polite; while :; do sleep 0.1; done")],
        {
          stopCommands: [sh("First", "echo 1 >> stops"), sh("Second", "echo 2 >> stops")],
        },
      ),
      service("Merged", [sh("Main", 'echo "$PATH" > merged')], { paths: ["~/own"] }),
      service("Replaced", [sh("Main", 'echo "$PATH" > replaced')], { paths: ["~/own"], pathsOverride: true }),
      service("Missing", [{ label: "Main", command: "no-such-program" }]),
      service("Crashing", [
        sh("Other", "echo $$ > other; exec sleep 300"),
        sh("Main", "env -i sleep 300 & echo $! > left; until [ -e crash ]; do sleep 0.05; done; exit 3"),
      ]),
      {
        name: "Kit",
        type: "group",
        tools: [
          {
            name: "Links",
            type: "shortcut",
            actions: [
              { label: "Folder", reveal: "front" },
              { label: "Script", applescript: "beep" },
              { label: "Verify", healthCheck: { http: { url: target.url, expectBodyContains: "ok" } } },
            ],
          },
        ],
      },
    ],
  });
  desk.write("server.cjs", SERVER);
  desk.write("front/keep", "");
  await desk.start();

  test("a service is installed once, starts in order, and its ports fill its URLs", async () => {
    expect((await desk.cli("action", "Shop", "Home")).stderr).toContain("No port is known for {{port}}");
    await desk.ok("action", "Shop", "Seed");
    expect(desk.has("seeded $HOME")).toBe(true);

    const starting = desk.click("Start");
    await until(() => desk.read("asked") === "/health");
    expect(await desk.ok("menu")).toMatch(/^Starting Shop…/);
    expect(desk.has("front.port")).toBe(false);
    desk.write("ready", "");
    expect((await starting).stdout).toBe("Shop is running\n");

    const [back, front] = [desk.read("back.port"), await until(() => desk.read("front.port"))];
    await expect.poll(() => desk.tool("Shop")).toMatchObject({ ports: { Back: +back, Front: +front } });
    const menu = await desk.ok("menu");
    expect(menu).toContain(`🟢 Shop • :${back}`);
    expect(menu).not.toContain("Seed");
    expect((await desk.cli("action", "Shop", "Seed")).stderr).toContain("only while Shop is stopped");
    await desk.click("Docs");
    await expect.poll(() => desk.calls("xdg-open")).toContainEqual([`http://localhost:${back}/docs`]);
    expect(await desk.ok("logs", "Shop", "Front")).toContain("\nfront is up\n");

    await desk.ok("restart", "Shop");
    expect(desk.read("installs")).toBe("once\n");
    await desk.ok("stop", "Shop");
  });

  test("a stop ends the whole tree", async () => {
    await desk.ok("start", "Family");
    const pids = await pidsIn(desk, "family");
    expect(pids.filter(isRunning)).toEqual(pids);
    await desk.ok("stop", "Family");
    expect(pids.filter(isRunning)).toEqual([]);
  });

  test("stop commands run in order in place of SIGTERM, and what is left is killed", async () => {
    await desk.ok("start", "Polite");
    const pid = Number(await until(() => desk.read("polite")));
    await desk.ok("stop", "Polite");
    expect([desk.read("stops"), desk.has("signalled"), isRunning(pid)]).toEqual(["1\n2\n", false, false]);
  });

  test("a tool's paths follow the global ones, or replace them", async () => {
    await Promise.all([desk.ok("start", "Merged"), desk.ok("start", "Replaced")]);
    await expect
      .poll(() => desk.read("merged"))
      .toBe(`${desk.home}/global:${desk.home}/own:${desk.env.PATH}\n`);
    await expect.poll(() => desk.read("replaced")).toBe(`${desk.home}/own:${desk.env.PATH}\n`);
  });

  test("a failure names its cause and takes the other processes down", async () => {
    expect((await desk.cli("start", "Missing")).stderr).toContain('Main found no command "no-such-program"');
    await desk.ok("start", "Crashing");
    const other = Number(await until(() => desk.read("other")));
    desk.write("crash", "");
    await expect
      .poll(() => desk.tool("Crashing"))
      .toMatchObject({ state: "error", error: "Main exited with code 3." });
    expect([other, Number(desk.read("left"))].filter(isRunning)).toEqual([]);
  });

  test("the other kinds of action work in a group, or say that they need macOS", async () => {
    await desk.click("--Folder");
    await expect.poll(() => desk.calls("xdg-open")).toContainEqual([desk.path("front")]);
    expect(await desk.ok("action", "Kit/Links", "Verify")).toMatch(/^OK in/);
    expect((await desk.click("Script")).status).toBe(1);
    expect(desk.notifications().at(-1)[1]).toBe('"Script" is AppleScript, which runs only on macOS.');
  });

  test("only its user can reach the agent, and a second one is refused", async () => {
    const mode = (name) => statSync(desk.path(`.local/state/tidegate-desktop/${name}`)).mode & 0o777;
    expect([mode("."), mode("agent.sock")]).toEqual([0o700, 0o600]);
    expect((await desk.cli()).stderr).toContain("already running");
  });
});

test.each(["SIGTERM", "SIGKILL"])("no child outlives an agent that gets %s", async (signal) => {
  const desk = await createDesk({
    advanced,
    tools: [service("Family", [sh("Main", FAMILY("family"))], { autoStart: true })],
  });
  await desk.start();
  const pids = await pidsIn(desk, "family");
  await desk.stop(signal);
  await expect.poll(() => pids.filter(isRunning)).toEqual([]);
  expect(await desk.ok("menu")).toContain("The agent is not running.");
});

test("startup checks and install commands time out", async () => {
  const target = Object.assign(await startTarget(), { status: 500 });
  const desk = await createDesk({
    advanced: { ...advanced, startupTimeout: 0.3, installTimeout: 0.3 },
    tools: [
      service("Sick", [
        sh("Main", "exec sleep 300", { startupCheck: "http://127.0.0.1/", startupFallbackPort: target.port }),
      ]),
      service("Slow", [sh("Main", "touch started")], { installCommand: { command: "sleep", args: ["300"] } }),
    ],
  });
  await desk.start();
  const [sick, slow] = await Promise.all([desk.cli("start", "Sick"), desk.cli("start", "Slow")]);
  expect(sick.stderr).toContain("Main did not pass its startup check in 0.3 s. The status is 500");
  expect(slow.stderr).toContain("The install command did not finish within 0.3 s.");
  expect(desk.has("started")).toBe(false);
});

test("a changed file restarts only what changed, and a broken one changes nothing", async () => {
  const tool = (name, mark) =>
    service(name, [sh("Main", `echo ${mark} >> ${name}; exec sleep 300`)], { autoStart: true });
  const desk = await createDesk({ advanced, tools: [tool("Same", "a"), tool("Edited", "a")] });
  await desk.start();
  await until(() => desk.read("Same") && desk.read("Edited"));

  desk.write("config.json", '{\n  // a comment\n  "tools": [ { "name" "x" } ]\n}');
  await expect
    .poll(async () => (await desk.status()).problems)
    .toEqual([`${desk.path("config.json")}:3:23: This is not JSON: colon expected.`]);
  expect((await desk.tool("Edited")).state).toBe("running");

  desk.write("config.json", { advanced, tools: [tool("Same", "a"), tool("Edited", "b")] });
  await expect.poll(() => desk.read("Edited")).toBe("a\nb\n");
  expect(desk.read("Same")).toBe("a\n");
  expect((await desk.status()).problems).toEqual([]);
});

test("an agent's probe fails at its threshold, shows in the menu, and pausing it is written to the file", async () => {
  const target = await startTarget();
  const probe = `{ "name": "API", "type": "probe", "interval": 3600, "http": { "url": "${target.url}" } }`;
  const desk = await createDesk(
    `{ /* mine */ "tools": [{ "name": "Prod", "type": "group", "tools": [${probe}] }] }`,
  );
  await desk.start();
  await expect.poll(async () => (await desk.tool("Prod/API")).state).toBe("healthy");

  target.status = 500;
  await desk.cli("check", "API");
  expect((await desk.tool("Prod/API")).state).toBe("healthy");
  await desk.click("Check Now");
  expect(await desk.ok("menu")).toMatch(
    /^Tidegate ⚠︎ .*\n---\nProd ⚠︎ .*\n--🔴 API [^]*----The status is 500, not 200/,
  );

  await desk.click("Pause");
  expect(desk.read("config.json")).toMatch(/\/\* mine \*\/.*"autoStart": false/);
  expect((await desk.tool("Prod/API")).history.map(({ status }) => status)).toEqual([
    "healthy",
    "failing",
    "paused",
  ]);
});

test("install sets up start at login and the URL schemes", async () => {
  const desk = await createDesk();
  await desk.ok("install");
  const execOf = (name) => /^Exec=(.*)$/m.exec(desk.read(name))[1];
  expect(desk.read(".config/mimeapps.list")).toContain("x-scheme-handler/channelbar=tidegate-url.desktop");

  const env = { HOME: desk.home, PATH: desk.env.PATH };
  const agent = launch(execOf(".config/autostart/tidegate-desktop.desktop"), [], { env });
  await until(() => agent.stderr.includes("Ready"));
  const url = "channelbar://set?channel=work&text=C++%20built";
  const [handler, ...args] = execOf(".local/share/applications/tidegate-url.desktop")
    .replace("%u", url)
    .split(" ");
  await run(handler, args, { env });
  await expect.poll(desk.notifications).toEqual([["work", "C++ built"]]);

  await desk.click("Quit Tidegate");
  expect((await agent.ended).status).toBe(0);
  await desk.ok("uninstall");
  expect(desk.has(".config/autostart/tidegate-desktop.desktop")).toBe(false);
});
