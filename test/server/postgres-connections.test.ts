import { createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, inject, test } from "vitest";
import { freePort, listen } from "../../platform/net/listen.js";
import { Database } from "../../platform/postgres/database.js";
import { dbClient } from "../../rule-engine/nodes/outside/db-client.js";
import { findProgram } from "../../scripts/system-packages.js";
import { chain, load } from "../rules/support.js";
import { makeCertificate } from "../support/certificates.js";
import { cleanUp, scratchFolder } from "../support/cleanup.js";
import { startGateway } from "../support/gateway.js";
import { run } from "../support/process.js";
import { startRelay } from "../support/relay.js";
import { queryOnce } from "../support/stores.js";
import { startSystemPostgres } from "../support/system-postgres.js";

const [authority, stranger] = [await makeCertificate("authority"), await makeCertificate("stranger")];
const [own, holder] = [await makeCertificate("db", authority), await makeCertificate("holder", authority)];
const postgres = await startSystemPostgres(await scratchFolder(), {
  "server.crt": own.cert,
  "server.key": own.key,
  "root.crt": authority.cert,
  "postgresql.auto.conf": "ssl = on\nssl_ca_file = 'root.crt'\n",
  "pg_hba.conf": `hostssl all holder 127.0.0.1/32 cert
    hostssl all tls_only 127.0.0.1/32 trust
    hostnossl all plain_only 127.0.0.1/32 trust
    host all tidegate 127.0.0.1/32 scram-sha-256\n`,
});
cleanUp(() => postgres.stop());
await queryOnce(postgres.url, "CREATE USER holder; CREATE USER tls_only; CREATE USER plain_only");
const { port, password } = new URL(postgres.url);
const plain = new URL(inject("postgresUrl"));
const closed = await freePort();
const words = {
  LOGIN: `tidegate:${password}`,
  HERE: `127.0.0.1:${port}`,
  BY_NAME: `localhost:${port}`,
  CLOSED: `127.0.0.1:${closed}`,
  WITHOUT_TLS: `tidegate:${plain.password}@${plain.host}`,
  AUTHORITY: authority.certFile,
  STRANGER: stranger.certFile,
  CERT: holder.certFile,
  KEY: holder.keyFile,
};
const urlOf = (text) => `postgres://${text.replace(/[A-Z_]{3,}/g, (word) => words[word])}`;

const HOW =
  "SELECT CASE WHEN ssl THEN 'tls' ELSE 'plain' END AS how FROM pg_stat_ssl WHERE pid = pg_backend_pid()";

test.each([
  ["LOGIN@HERE/postgres", "tls"],
  ["LOGIN@HERE/postgres?sslmode=disable", "plain"],
  ["LOGIN@HERE/postgres?sslmode=allow", "plain"],
  ["tls_only@HERE/postgres?sslmode=allow", "tls"],
  ["plain_only@HERE/postgres?sslmode=prefer", "plain"],
  ["WITHOUT_TLS/postgres?sslmode=prefer", "plain"],
  ["WITHOUT_TLS/postgres?sslmode=require", /does not offer TLS/],
  ["LOGIN@HERE/postgres?sslmode=require", "tls"],
  ["LOGIN@HERE/postgres?sslmode=require&sslrootcert=STRANGER", /certificate/],
  ["LOGIN@BY_NAME/postgres?sslmode=verify-ca&sslrootcert=AUTHORITY", "tls"],
  ["LOGIN@HERE/postgres?sslmode=verify-ca", /certificate/],
  ["LOGIN@HERE/postgres?sslmode=verify-full&sslrootcert=AUTHORITY", "tls"],
  ["LOGIN@BY_NAME/postgres?sslmode=verify-full&sslrootcert=AUTHORITY&hostaddr=127.0.0.1", /does not match/],
  ["LOGIN@HERE/postgres?sslmode=verify-full&sslrootcert=/absent", /sslrootcert.*cannot be read/],
  ["holder@HERE/postgres?sslcert=CERT&sslkey=KEY", "tls"],
  ["LOGIN@HERE/postgres?sslmode=require&channel_binding=require", "tls"],
  ["tls_only@HERE/postgres?sslmode=require&channel_binding=require", /channel_binding/],
  ["WITHOUT_TLS/postgres?channel_binding=require", /channel_binding/],
  ["tidegate:wrong@HERE/postgres", /password authentication failed/],
  ["LOGIN@CLOSED,HERE/postgres", "tls"],
  ["LOGIN@CLOSED,HERE/postgres?target_session_attrs=primary", "tls"],
  ["LOGIN@CLOSED,HERE/postgres?target_session_attrs=prefer-standby", "tls"],
  ["LOGIN@CLOSED,HERE/postgres?target_session_attrs=standby", /ECONNREFUSED.*not standby/],
])("%s ends as it does for psql", async (text, expected) => {
  const psql = await run(findProgram("psql"), ["-XwAtc", HOW, urlOf(text)]);
  const asked = queryOnce(urlOf(text), HOW);
  if (expected instanceof RegExp) await expect(asked).rejects.toThrow(expected);
  else expect(await asked).toEqual([{ how: expected }]);
  expect(psql.stdout.trim()).toBe(expected instanceof RegExp ? "" : expected);
});

test("dbClient reads its dsn the same way, but opens no file and reaches none of the server's own hosts", async () => {
  const gateway = await startGateway();
  const ask = async (dsn, options = {}) => {
    const node = ["dbClient", { dsn: urlOf(dsn), sql: HOW, getOne: true, maxRetries: 0, ...options }];
    const { end } = await (await load(gateway, chain({ node })))({});
    return end.error ?? end.json.how;
  };
  expect(await ask("LOGIN@CLOSED,HERE/postgres?sslmode=require&target_session_attrs=read-write")).toBe("tls");
  expect(await ask("LOGIN@BY_NAME/postgres?sslmode=verify-ca", { caCert: authority.cert })).toBe("tls");
  expect(await ask("LOGIN@HERE/postgres?sslmode=require", { caCert: stranger.cert })).toMatch(/certificate/);
  expect(await ask("LOGIN@HERE/postgres?sslmode=require&sslrootcert=AUTHORITY")).toMatch(/certificate/);
  expect(await ask(`LOGIN@CLOSED,${plain.host}/postgres`)).toMatch(/server's own database/);
  expect(await ask("WITHOUT_TLS/postgres?host=other&hostaddr=127.0.0.1")).toMatch(/server's own database/);
});

test("a dbClient call that the first release left waiting is still made", async () => {
  const database = {
    host: "127.0.0.1",
    port: Number(port),
    user: "tidegate",
    password,
    database: "postgres",
    sslmode: "require",
    poolSize: 1,
  };
  const request = { database, tls: { ca: authority.cert }, sql: HOW, values: [], getOne: true };
  const services = { outbound: { resolve: async ({ host }) => [{ address: host }] } };
  expect((await dbClient.perform(request, { tenantId: "any", services })).data).toBe('{"how":"tls"}');
});

test("of several hosts, one that is silent is waited for once and one that only reads is passed over", async () => {
  await queryOnce(postgres.url, "ALTER USER tls_only SET default_transaction_read_only = on");
  cleanUp(() => queryOnce(postgres.url, "ALTER USER tls_only RESET ALL"));
  await queryOnce(plain.href, "CREATE USER tls_only PASSWORD 'x'");
  cleanUp(() => queryOnce(plain.href, "DROP USER tls_only"));
  let knocks = 0;
  const mute = createServer((socket) => socket.on("error", () => {}).resume() && knocks++);
  const mutePort = await listen(mute, { host: "127.0.0.1", port: 0, setting: "" });
  cleanUp(() => void mute.close());
  const database = new Database(
    urlOf(`tls_only:x@127.0.0.1:${mutePort},HERE,${plain.host}/postgres?connect_timeout=3`),
  );
  cleanUp(() => database.close());
  for (let round = 0; round < 2; round++) {
    const connection = await database.connect();
    expect(await connection.query("SELECT inet_server_port() AS port")).toEqual([
      { port: Number(plain.port) },
    ]);
    await connection.close();
  }
  expect(knocks).toBe(1);
});

test("a large statement and a large answer outlast a slow link, and a link that is cut is still noticed", async () => {
  // At 10 Mbit/s, this takes longer than a silent connection is given.
  const [bytes, bytesPerMs] = [8_000_000, 1250];
  const slow = await startRelay(port, (from, to) =>
    from.on("data", (chunk) => {
      from.pause();
      to.write(chunk);
      void sleep(chunk.length / bytesPerMs).then(() => from.resume());
    }),
  );
  const cut = await startRelay(port, (from, to) =>
    from.on("data", (chunk) => chunk.includes("never arrives") || to.write(chunk)),
  );
  const through = (relay, mode) => urlOf(`LOGIN@127.0.0.1:${relay}/postgres?sslmode=${mode}`);
  const [up, down, lost] = await Promise.all([
    queryOnce(through(slow, "require"), "SELECT length($1::text)", ["x".repeat(bytes)]),
    queryOnce(through(slow, "require"), `SELECT repeat('x', ${bytes}) AS text`),
    queryOnce(through(cut, "disable"), "SELECT 'never arrives'").catch((error) => error.message),
  ]);
  expect([up[0].length, down[0].text.length]).toEqual([bytes, bytes]);
  expect(lost).toMatch(/unavailable \(Connection terminated/);
});
