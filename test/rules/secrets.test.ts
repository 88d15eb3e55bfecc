import fc from "fast-check";
import { expect, test } from "vitest";
import { withVariables } from "../../rule-engine/load/configuration.js";
import { parseChain } from "../../services/rules/chains/chain-file.js";
import { withPasswordsAsSecrets } from "../../services/rules/chains/passwords.js";
import { redactor } from "../../services/rules/chains/redaction.js";
import { check } from "../support/property.js";
import { chain } from "./support.js";

const definitionOf = (nodes) => parseChain(chain(nodes, [], { id: "id" }));

test("a secret is hidden however a URL or JSON spells it", () => {
  const middle = fc.string({ unit: fc.constantFrom(...Array.from(' /+%\\"&:é😀a2<')), minLength: 1 });
  check(
    fc.property(middle, (text) => {
      const secret = `Qq${text}Zz`;
      const json = JSON.stringify(secret).slice(1, -1);
      const spellings = [
        secret,
        encodeURI(secret),
        encodeURIComponent(secret).replace(/%../g, (escape) => escape.toLowerCase()),
        new URL(`http://127.0.0.1/?${secret}`).search.slice(1),
        new URLSearchParams({ k: secret }).toString().slice(2),
        json,
        json.replaceAll("/", "\\/").replaceAll("<", "\\u003c"),
      ];
      expect(redactor([secret])(spellings)).toEqual(spellings.map(() => "[secret]"));
    }),
    60,
  );
});

test("a very long secret is hidden, and a very short one only as a word", () => {
  const long = "k/".repeat(50_000);
  expect(redactor([long, "pw"])(`${long} upward pw`)).toBe("[secret] upward [secret]");
});

test.each([
  { password: "hush" },
  { PrivateKey: "hush\nhush" },
  { headers: { Authorization: "Bearer hush", "X-Auth-Token": "hush too" } },
  { queryParams: [{ key: "api_key", value: "hush" }] },
  { dsn: "postgres://me:hush%40@127.0.0.1/db" },
  { dsn: "host=127.0.0.1 password='a hush' user=me" },
  { restEndpointUrlPattern: "http://me:hush@127.0.0.1/${metadata.a}" },
])("the password in %j becomes a secret, in a node and in an endpoint", (configuration) => {
  const given = definitionOf({ node: ["any", configuration] });
  given.metadata.endpoints = [{ configuration: structuredClone(configuration) }];
  const moved = withPasswordsAsSecrets(given);
  expect(JSON.stringify(moved.metadata)).not.toContain("hush");
  for (const holder of [...moved.metadata.nodes, ...moved.metadata.endpoints])
    expect(withVariables(holder.configuration, moved.ruleChain.configuration)).toEqual(configuration);
  expect(withPasswordsAsSecrets(moved)).toEqual(moved);
});

test("templates and mappings stay, and a secret that is in use is not replaced", () => {
  const kept = {
    password: "${secrets.b_password}",
    headers: { Authorization: "Bearer $[token]" },
    mapping: { password: "msg.pin" },
    restEndpointUrlPattern: "http://127.0.0.1:80/a@b",
  };
  const { ruleChain, metadata } = withPasswordsAsSecrets(
    definitionOf({ a: ["any", kept], b: ["any", { password: 1234 }] }),
  );
  expect(metadata.nodes[0].configuration).toEqual(kept);
  expect(ruleChain.configuration.secrets).toEqual({ b_password_2: "1234" });
});
