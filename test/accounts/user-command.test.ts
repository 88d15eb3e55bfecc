import { expect, test } from "vitest";
import { bearer } from "../support/accounts.js";
import { scratchFolder } from "../support/cleanup.js";
import { ADMIN, startGateway } from "../support/gateway.js";
import { CLI, run } from "../support/process.js";

test("tidegate user works on the embedded database, whether or not the server runs", async () => {
  const gateway = await startGateway({ embedded: true });
  const signIn = (username, password) =>
    gateway.api.as(undefined).call("POST", "/api/auth/login", { username, password });
  const { body: oldPair } = await signIn(ADMIN.username, ADMIN.password);
  const added = JSON.parse((await gateway.cli("user", "add-sysadmin", "root@example.test", "--json")).stdout);

  await gateway.stop();
  const env = { TIDEGATE_DATA_DIR: gateway.dataDir };
  const reset = await run(
    process.execPath,
    [CLI, "user", "reset-password", ADMIN.username, "--password-stdin"],
    // As Windows PowerShell saves a file.
    { env, input: Buffer.from("\ufeffchosen password\r\n", "utf16le") },
  );
  expect(reset).toMatchObject({ status: 0, stdout: expect.not.stringContaining("chosen") });

  await gateway.start();
  expect((await signIn(ADMIN.username, "chosen password")).status).toBe(200);
  expect((await bearer(gateway.api, oldPair).call("GET", "/api/auth/user")).status).toBe(401);
  const system = bearer(gateway.api, (await signIn(added.email, added.password)).body);
  expect((await system.get("/api/tenants")).data).toMatchObject([{ title: "Default" }]);

  const [listed, unknown, elsewhere] = await Promise.all([
    gateway.cli("user", "list"),
    gateway.cli("user", "reset-password", "nobody@example.test"),
    gateway.cli("user", "list", "--data-dir", await scratchFolder()),
  ]);
  expect(listed.stdout).toMatch(/root@example.test +SYS_ADMIN/);
  expect(unknown).toMatchObject({ status: 1, stderr: expect.stringContaining("No user signs in as") });
  expect(elsewhere).toMatchObject({ status: 1, stderr: expect.stringContaining("holds no database") });
});
