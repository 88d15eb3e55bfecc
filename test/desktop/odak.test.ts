import { createServer } from "node:https";
import { expect, test } from "vitest";
import { CLI, isRunning, launch, run, shell, until } from "../support/process.js";
import { createDesk, HOSTILE, service, sh } from "./support/desk.js";
import { listen } from "./support/targets.js";

const ACTIONS = ".odak/config.yaml";
const script = (name, source, fields = {}) => ({
  name,
  type: "script",
  shortcut: "",
  script: source,
  ...fields,
});

async function deskWith(actions) {
  const desk = await createDesk({ tools: [service("Shop", [sh("Main", "true")], { directory: "~/shop" })] });
  desk.write(ACTIONS, actions);
  desk.write("shop/.odak", "ide: Cursor\nvariables:\n  team: platform\n  apiURL: 007\n");
  return desk;
}

// Started here, so that the other tests run while it waits.
const slowDesk = await deskWith([script("Slow", "sleep 300 & echo $! > pid; wait")]);
const slowRun = slowDesk.cli("run", "Slow");

test("a shortcut selects the first action whose conditions hold, with the project's variables", async () => {
  const shortcut = "cmd+alt+enter";
  const desk = await deskWith([
    script("Test", "echo go", { shortcut, conditions: { fileExists: "go.mod" } }),
    script("Test", "echo other team", { shortcut, conditions: { variables: { team: "web" } } }),
    script("Test", 'echo {name} {branch} {remoteURL} {apiURL} "$ODAK_APIURL $ODAK_team {selection}" $(pwd)', {
      shortcut,
      conditions: { fileExists: ["Package.swift", "*.xcodeproj"], variables: { team: "platform" } },
    }),
    { name: "Tree", type: "url", shortcut: "cmd+g", url: "{remoteURL}/tree/{branch}?q={selection}" },
    { name: "Edit", type: "app", shortcut: "cmd+v", app: "Visual Studio Code" },
  ]);
  desk.standIn("code");
  desk.write("shop/App.xcodeproj", "");
  const git = "git init -qb 'fix/$(id)' && git -c user.name=a -c user.email=a@b commit -qm a --allow-empty";
  await shell(`${git} && git remote add origin git@git.invalid:team/shop.git`, {
    cwd: desk.path("shop"),
    env: desk.env,
  });

  expect(await desk.ok("run", "Opt+CMD+Return", "--project", "Shop", "--query", "q")).toBe(
    `shop fix/$(id) https://git.invalid/team/shop 007 007 platform q ${desk.path("shop")}\n`,
  );
  expect((await desk.cli("run", "Test")).stderr).toContain('does not meet the conditions of "Test"');
  await desk.ok("run", "cmd+g", "--project", "shop", "--query", "a&b=#");
  await desk.ok("run", "cmd+v", "--project", "Shop");
  await expect
    .poll(() => desk.calls("xdg-open"))
    .toEqual([["https://git.invalid/team/shop/tree/fix/%24(id)?q=a%26b%3D%23"]]);
  await expect.poll(() => desk.calls("code")).toEqual([[desk.path("shop")]]);
});

test("each output mode delivers, and the clipboard and a chosen line stay data", async () => {
  const desk = await deskWith([
    script("Quiet", "printf %s '{clipboard}' > seen"),
    script("Long", "printf 'x%.0s' $(seq 300)", { output: "notification" }),
    script("Broken", "echo out; echo why >&2; exit 1", { output: "hud" }),
    script("Pick", "echo first; echo; cat clipboard", { output: "list", on_select: "Copy" }),
    script("Copy", 'printf %s "got {selected}"', { output: "clipboard" }),
    script("Plain", "echo one; echo two", { output: "list" }),
    script("Mac", "beep", { language: "applescript" }),
    { name: "Open", type: "url", shortcut: "", url: "{clipboard}" },
  ]);
  desk.write("clipboard", HOSTILE);
  await desk.ok("run", "Quiet");
  expect(desk.read("seen")).toBe(HOSTILE);
  await desk.ok("run", "Long");
  await desk.cli("run", "Broken");
  expect(desk.notifications()).toEqual([
    ["Long", "x".repeat(200)],
    ["Broken failed", "why"],
  ]);
  expect(desk.calls("notify-send")[1]).toContain("--expire-time=2000");
  await desk.ok("run", "Pick", "--select", "2");
  expect(desk.read("clipboard")).toBe(`got ${HOSTILE}`);
  await desk.ok("run", "Plain", "--select", "two");
  expect(desk.read("clipboard")).toBe("two");
  desk.write("clipboard", "file:///etc/hostname");
  expect((await desk.cli("run", "Open")).stderr).toContain("is not an http:// or https:// URL");
  expect((await desk.cli("run", "Mac")).stderr).toContain("runs only on macOS");
  expect(desk.has("pwned")).toBe(false);
});

test("validation names each problem and its line, and runs nothing", async () => {
  const desk = await deskWith(`actions:
  - { name: A, type: script, shortcut: cmd+a, script: "touch ran; if" }
  - { name: B, type: script, shortcut: CMD+A, script: touch ran, on_select: A }
  - { name: C, type: script, shortcut: cmd+q, script: $(touch ran), output: list, on_select: Z }
  - { name: D, type: app, shortcut: hyper+x, app: No Such Editor }
`);
  const { stderr } = await desk.cli("validate");
  expect(stderr.trim().split("\n")).toEqual(
    [
      ':2:5: "A": The script does not parse',
      ':3:5: "B": cmd+a already selects "A"',
      ':3:5: "B": on_select needs output: list',
      ':4:5: "C": macOS reserves cmd+q',
      ':4:5: "C": on_select names no action',
      ':5:5: "D": The shortcut "hyper+x"',
      ':5:5: "D": The application "No Such Editor" was not found',
    ].map((text) => expect.stringContaining(text)),
  );
  expect(desk.has("ran")).toBe(false);
});

test("while the file is broken, the agent's last good actions still run", async () => {
  const desk = await deskWith([script("Hello", "echo one")]);
  await desk.start();
  desk.write(ACTIONS, "- name: Hello\n  type: script\n  shortcut: ''\n  script: echo two\n  output: loud\n");
  await expect
    .poll(async () => (await desk.status()).problems)
    .toEqual([expect.stringMatching(/config.yaml:5:11: 0.output: .*"hud"/)]);
  expect(await desk.ok("run", "Hello")).toBe("one\n");
});

test("imports are appended to the file as it was typed", async () => {
  const before =
    "# mine\nactions:\n    # first\n    -   name: A   # spaced\n        type: url\n        shortcut: ''\n        url: http://localhost/\n";
  const desk = await deskWith(`${before}version: 1\n`);
  const certificate =
    "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert -subj /CN=t -addext subjectAltName=IP:127.0.0.1";
  await run("openssl", certificate.split(" "), { cwd: desk.home });
  const shared = JSON.stringify({ actions: [script("C", "echo c\necho d")] });
  const port = await listen(
    createServer({ key: desk.read("key"), cert: desk.read("cert") }, (_, response) => response.end(shared)),
  );
  desk.env.NODE_EXTRA_CA_CERTS = desk.path("cert");

  await desk.ok("url", `odak://import?json=${JSON.stringify(script("B", "true && echo 100%25 #1"))}`);
  await desk.ok("url", `odak://import?url=https://127.0.0.1:${port}/a.yaml`);
  const imported = desk.read(ACTIONS);
  expect((await desk.cli("import", 'odak://import?json={"name":"D","type":"url"}')).stderr).toContain(
    "is required",
  );

  expect(desk.read(ACTIONS)).toBe(imported);
  expect(imported.startsWith(before) && imported.endsWith("\nversion: 1\n")).toBe(true);
  expect([await desk.ok("run", "B"), await desk.ok("run", "C")]).toEqual(["100%25\n", "c\nd\n"]);
  expect(desk.notifications()).toEqual([
    ["Tidegate", 'Imported "B".'],
    ["Tidegate", 'Imported "C".'],
  ]);
});

test("interrupting a run ends its script", async () => {
  const desk = await deskWith([script("Slow", "sleep 300 & echo $! > pid; wait")]);
  const running = launch(process.execPath, [CLI, "desktop", "run", "Slow"], {
    env: desk.env,
    cwd: desk.home,
  });
  const pid = Number(await until(() => desk.read("pid")));
  running.child.kill("SIGINT");
  await running.ended;
  expect(isRunning(pid)).toBe(false);
});

test("a script is stopped after ten seconds, with all that it started", async () => {
  expect(await slowRun).toMatchObject({ status: 1, stderr: "It was stopped after 10 seconds." });
  expect(isRunning(Number(slowDesk.read("pid")))).toBe(false);
});

test("likely mistakes in both files show in validate, status and the menu until they are mended", async () => {
  const desk = await deskWith("- { name: A, type: script, shortcut: cmd+q, script: ls, condition: x }\n");
  const actions = [{ label: "Open", url: "http://localhost:{{port:Wob}}", keepMenuOpen: true }];
  desk.write("config.json", { tools: [service("Web", [sh("Web", "true")], { autostart: true, actions })] });
  const expected = [
    /config.json:\d+:\d+: tools.0.autostart: is not a field/,
    /config.json:\d+:\d+: tools.0.actions.0.url: .* names no start command/,
    /config.yaml:1:68: 0.condition: is not a field/,
    /config.yaml:1:3: "A": macOS reserves/,
  ].map((pattern) => expect.stringMatching(pattern));
  const warnings = async () => (await desk.status()).warnings;
  const [{ stderr }] = await Promise.all([desk.cli("validate"), desk.start()]);
  expect(stderr.trim().split("\n")).toEqual(expected);
  await expect.poll(warnings).toEqual(expected);
  expect(await desk.ok("menu")).toMatch(/^Configuration Issues.*\n--.*autostart/m);
  desk.write(ACTIONS, [script("A", "ls")]);
  await expect.poll(warnings).toEqual(expected.slice(0, 2));
});
