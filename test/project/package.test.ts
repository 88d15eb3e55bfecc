import { mkdirSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { cleanUp, scratchFolder } from "../support/cleanup.js";
import { LOOPBACK, whenReady } from "../support/gateway.js";
import { launch, ROOT, shell } from "../support/process.js";
import { createDatabase } from "../support/stores.js";
import { cleanCopy } from "./checkout.js";

const TIMEOUT_MS = 400_000;
// npm needs the machine's own settings, but not those of the npm that runs these tests.
const env = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^(npm_|NODE_ENV$)/.test(name))),
  npm_config_prefer_offline: "true",
  npm_config_audit: "false",
};

async function step(line, cwd) {
  const result = await shell(line, { cwd, env });
  expect(result.status, `${line}\n${result.stderr}`).toBe(0);
}

async function expectMainJob(command, settings = {}) {
  const server = launch(command, ["serve"], {
    cwd: "/",
    env: { ...LOOPBACK, TIDEGATE_DATA_DIR: await scratchFolder(), ...settings },
  });
  cleanUp(() => server.child.kill("SIGTERM") && server.ended);
  const { http } = await whenReady(server);
  await expect.poll(() => server.stdout).toContain("Read it back");
  const [publish, , readBack] = server.stdout.match(/^ {2}(mosquitto_pub|curl) .*/gm);
  await shell(publish);
  await expect.poll(async () => (await shell(readBack)).stdout).toContain('"value":"25"');
  const page = await (await fetch(`http://127.0.0.1:${http}/`)).text();
  const script = await fetch(`http://127.0.0.1:${http}${/<script[^>]* src="([^"]+)"/.exec(page)[1]}`);
  expect(script.headers.get("content-type")).toMatch(/javascript/);
}

test(
  "the image's build steps give a server that works, and so does the package made of them",
  async () => {
    const [context, build, image, elsewhere] = [
      await cleanCopy(),
      await scratchFolder(),
      await scratchFolder(),
      await scratchFolder(),
    ];
    const [, buildStage, imageStage] = readFileSync(join(ROOT, "Dockerfile"), "utf8").split(/^FROM .*/m);
    await step(`rm -rf ${readFileSync(join(ROOT, ".dockerignore"), "utf8").replaceAll("\n", " ")}`, context);
    for (const [, kind, rest] of buildStage.matchAll(/^(COPY|RUN) (.*)/gm)) {
      if (rest.startsWith("npm prune"))
        await step(`npm pack --ignore-scripts --pack-destination ${elsewhere}`, build);
      await (kind === "RUN" ? step(rest, build) : step(`cp -a ${rest.replace(/\S+$/, build)}`, context));
    }
    for (const [, from, to] of imageStage.matchAll(/^COPY --from=build \/app\/(\S+) (\S+)/gm)) {
      mkdirSync(dirname(join(image, `${to}x`)), { recursive: true });
      await step(`mv ${from} ${join(image, to)}`, build);
    }
    await expectMainJob(join(image, "bin/tidegate.js"), { DATABASE_URL: await createDatabase() });

    await step(`npm init -y && npm install --ignore-scripts ./${readdirSync(elsewhere)[0]}`, elsewhere);
    await expectMainJob(join(elsewhere, "node_modules/.bin/tidegate"));
  },
  TIMEOUT_MS,
);

test(
  "installed from a git URL, it works",
  async () => {
    const [repository, elsewhere] = [await cleanCopy(), await scratchFolder()];
    await step(
      "git init -q && git add -A && git -c user.name=test -c user.email=test@tidegate.local commit -qm test",
      repository,
    );
    await step(`npm init -y && npm install git+file://${repository}`, elsewhere);
    await expectMainJob(join(elsewhere, "node_modules/.bin/tidegate"), {
      DATABASE_URL: await createDatabase(),
    });
  },
  TIMEOUT_MS,
);
