import { SMTPServer } from "smtp-server";
import { expect, test } from "vitest";
import { greetingName } from "../../rule-engine/nodes/parts/smtp.js";
import { exported } from "../portability/thingsboard/support.js";
import { makeCertificate } from "../support/certificates.js";
import { startGateway } from "../support/gateway.js";
import { chain, listening, load, transform } from "./support.js";

const gateway = await startGateway({ env: { TIDEGATE_SCRIPT_TIMEOUT_MS: "2000" } });
const { key, cert } = await makeCertificate("relay");
const [from, to] = ["Gate <gate@example.test>", "ops@example.test"];

/** Its certificate is self-signed. `codeFor` gives a recipient's refusal, if any, for the nth time that it is named. */
async function startRelay(codeFor = (_address, _count) => 0, options = {}) {
  const [mails, named] = [[], []];
  const smtp = new SMTPServer({
    key,
    cert,
    authOptional: true,
    disableReverseLookup: true,
    ...options,
    onRcptTo({ address }, _session, done) {
      named.push(address);
      const responseCode = codeFor(address, named.filter((one) => one === address).length);
      done(responseCode ? Object.assign(new Error("Not now"), { responseCode }) : null);
    },
    onData: (stream, { envelope, secure, hostNameAppearsAs: greeting }, done) =>
      void stream.toArray().then((chunks) => {
        const recipients = envelope.rcptTo.map(({ address }) => address);
        mails.push({
          text: chunks.join(""),
          recipients,
          secure,
          greeting,
          sender: envelope.mailFrom.address,
        });
        done();
      }),
  }).on("error", () => undefined);
  const smtpPort = await listening(smtp.server);
  return { mails, named, server: { smtpHost: "127.0.0.1", smtpPort, retryDelayMs: 10 } };
}

const run = async (definition, data = {}, fields = {}) =>
  (await (await load(gateway, definition))(data, fields)).end;
const send = (configuration, data = {}, fields = {}) =>
  run(chain({ send: ["sendEmail", { connectTimeout: 50, ...configuration }] }), data, fields);
const importedSend = (server) => ["SendEmail", { ...server, useSystemSmtpSettings: false, timeout: 50_000 }];

test("a deferred recipient is retried alone, and gets the same mail", async () => {
  const { server, mails } = await startRelay((address, count) =>
    address.startsWith("slow") && count < 3 ? 451 : 0,
  );
  const end = await send({ ...server, email: { from, to, cc: "slow@example.test" } });
  expect(end.relation).toBe("Success");
  expect(mails.map(({ recipients }) => recipients)).toEqual([[to], ["slow@example.test"]]);
  const [first, second] = mails.map(({ text }) => text.match(/^(Message-ID|To|Cc):.*/gm));
  expect(first).toHaveLength(3);
  expect(second).toEqual(first);
  expect(mails[1].sender).toBe("gate@example.test");
});

test("recipients who never get it are named in a Failure, and the others get it once", async () => {
  const codes = { "gone@example.test": 550, "full@example.test": 452 };
  const { server, mails, named } = await startRelay((address) => codes[address]);
  const end = await send({ ...server, maxRetries: 2, email: { from, to, bcc: Object.keys(codes).join() } });
  expect(end.error).toMatch(/gone@example.test \(550.*full@example.test \(452.*Any other recipient has it/);
  expect(mails.map(({ recipients }) => recipients)).toEqual([[to]]);
  expect(named.slice(3)).toEqual(["full@example.test", "full@example.test"]);
});

test("a self-signed relay works without enableTls, and with it only if it is trusted", async () => {
  const { server, mails } = await startRelay();
  const base = { ...server, maxRetries: 0, email: { from, to } };
  expect((await send({ ...base, enableTls: true })).error).toMatch(/self.signed/);
  expect((await send({ ...base, enableTls: false })).relation).toBe("Success");
  await send({ ...base, enableTls: true, caCert: cert, clientName: "gate.example.test" });
  expect(mails).toMatchObject([
    { secure: true, greeting: greetingName(from).toLowerCase() },
    { secure: true, greeting: "gate.example.test" },
  ]);
});

test("a relay whose TLS is too old gets the mail in plain text, but never a login", async () => {
  const logins = [];
  const { server, mails } = await startRelay(undefined, {
    minVersion: "TLSv1",
    maxVersion: "TLSv1",
    allowInsecureAuth: true,
    onAuth({ username }, _session, done) {
      logins.push(username);
      done(null, { user: username });
    },
  });
  const base = { ...server, maxRetries: 0, email: { from, to } };
  for (const wish of [{ enableTls: true }, { caCert: cert }, { username: "gate", password: "hunter22" }])
    expect((await send({ ...base, ...wish })).relation).toBe("Failure");
  expect([mails, logins]).toEqual([[], []]);
  expect((await send(base)).relation).toBe("Success");
  expect(mails).toMatchObject([{ secure: false, recipients: [to] }]);
});

test("the greeting is a name with a dot", () => {
  expect(greetingName(from, "a1b2c3")).toBe("example.test");
  expect(greetingName(from, "mx.example.org")).toBe("mx.example.org");
  expect(greetingName("root", "pi")).toBe("pi.localdomain");
});

test("attachments and replyTo are sent, and an attachment cannot name a file", async () => {
  const { server, mails } = await startRelay();
  const attachments = [{ filename: "${msg.name}.csv", content: "t,${msg.t}" }];
  await send(
    { ...server, email: { from, to, replyTo: "desk@example.test", body: "See the file.", attachments } },
    { name: "cold", t: 4 },
  );
  expect(mails[0].text).toMatch(/Reply-To: desk@example.test.*filename=cold.csv/s);
  expect(mails[0].text).toMatch(new RegExp(`t,4|${btoa("t,4")}`));

  const email = { from, to, attachments: [{ filename: "a", path: "report.csv" }] };
  expect((await send(server, email, { type: "SEND_EMAIL" })).error).toMatch(/attachments.*path/);
  const { warnings } = await gateway.api.put(
    "/api/chains/files",
    chain({ send: ["sendEmail", { ...server, email }] }),
  );
  expect(warnings).toEqual([expect.stringContaining("email.attachments are not sent")]);
  expect(mails).toHaveLength(1);
});

test("an imported mail keeps a value's HTML and its pictures, but a value adds no header", async () => {
  const { server, mails } = await startRelay();
  const compose = [
    "MsgToEmail",
    {
      fromTemplate: from,
      toTemplate: to,
      subjectTemplate: "${name}",
      bodyTemplate: "${rows}",
      mailBodyType: "true",
    },
  ];
  const images = JSON.stringify({ "plot.png": "data:image/png;base64,AAEC" });
  const metadata = { rows: "<td>4</td>", name: "A\r\nBcc: x@example.test", images };
  const end = await run(
    exported({ compose, send: importedSend(server) }, ["compose>send"]),
    {},
    { metadata },
  );
  expect(end.json).toMatchObject({ html: true, cc: null });
  expect(mails[0].text).toMatch(/text\/html.*<td>4<\/td>.*Content-ID: <plot.png>.*AAEC/s);
  expect(mails[0].recipients).toEqual([to]);
});

test("a script's html: true counts, and its line breaks add no header", async () => {
  const { server, mails } = await startRelay();
  const msg = { from, to, cc: null, subject: "A\r\nX-Added: 1", body: "<b>hot</b>", html: true };
  const jsScript = `return ${JSON.stringify({ msg, msgType: "SEND_EMAIL" })};`;
  await run(exported({ write: ["TransformMsg", { jsScript }], send: importedSend(server) }, ["write>send"]));
  await run(chain({ write: transform(jsScript), send: ["sendEmail", server] }, ["write>send"]));
  expect(mails.map(({ text }) => [/text\/html/.test(text), /^X-Added/m.test(text)])).toEqual([
    [true, false],
    [true, false],
  ]);
});
