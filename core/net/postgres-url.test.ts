import fc from "fast-check";
import { expect, test } from "vitest";
import { check } from "../../test/support/property.js";
import { GatewayError } from "../errors.js";
import { hostsOf, ignoredParameters, parsePostgresUrl } from "./postgres-url.js";

test.each([
  ["postgres://", {}],
  ["postgresql://me:p%40ss@a:1/db", { user: "me", password: "p@ss", host: "a", port: "1", dbname: "db" }],
  ["postgres://me@corp:p@ss@a", { user: "me@corp", password: "p@ss", host: "a" }],
  ["postgres://me:p#s?50%@a", { user: "me", password: "p#s?50%", host: "a" }],
  [
    "postgres://me:p@a?application_name=x@y",
    { user: "me", password: "p", host: "a", application_name: "x@y" },
  ],
  ["postgres://a:1,[::1],c:3/", { host: "a,::1,c", port: "1,,3" }],
  ["postgres://me@/db?host=/run/pg&port=7", { user: "me", dbname: "db", host: "/run/pg", port: "7" }],
  ["postgres://%2Frun%2Fpg/db", { host: "/run/pg", dbname: "db" }],
  ["postgres://?ssl=true&password=a+b=", { ssl: "true", sslmode: "require", password: "a+b=" }],
  [
    String.raw` host = a,b password='it\'s me' user=x\ y dbname=''`,
    { host: "a,b", password: "it's me", user: "x y" },
  ],
])("%s", (text, parameters) => {
  expect(parsePostgresUrl(text)).toEqual(parameters);
});

test.each([
  ["postgres://a?sslmode=required", /sslmode cannot be "required"/],
  ["postgres://a?gssencmode=require", /gssencmode/],
  ["postgres://a?service=x", /service is not supported/],
  ["postgres://me:hush/hush@a/db", /^A port is not a number[^h]*$/],
  ["host=a,b,c port=1,2", /differ in length/],
  ["host=a password='hush", /neither/],
])("%s is refused", (text, cause) => {
  expect(() => parsePostgresUrl(text)).toThrow(cause);
});

test("one port serves all hosts, and another driver's parameters are named", () => {
  const parameters = parsePostgresUrl("postgres://a,b/db?port=7&schema=public&sslmode=require");
  expect(hostsOf(parameters).map(({ host, port }) => `${host}:${port}`)).toEqual(["a:7", "b:7"]);
  expect(ignoredParameters(parameters)).toEqual(["schema"]);
});

test("any password survives its encoding, and any text is read or refused", () => {
  check(
    fc.property(fc.string({ minLength: 1, unit: "grapheme" }), (password) =>
      [
        `postgres://me:${encodeURIComponent(password)}@a,b/db`,
        `password='${password.replace(/['\\]/g, "\\$&")}' host=a`,
      ].every((text) => parsePostgresUrl(text).password === password),
    ),
  );
  check(
    fc.property(fc.constantFrom("", "postgres://", "host="), fc.string(), (start, rest) => {
      try {
        return hostsOf(parsePostgresUrl(start + rest)).length > 0;
      } catch (error) {
        return error instanceof GatewayError;
      }
    }),
  );
});
