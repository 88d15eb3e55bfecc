import fc from "fast-check";
import { expect, test } from "vitest";
import { check } from "../../test/support/property.js";
import { parseRedisUrl } from "./redis-url.js";

test.each([
  ["redis://a", { nodes: [{ host: "a", port: 6379 }], db: 0, isTls: false }],
  [
    "rediss://u:p@[::1]:7000,b:7001/3?ca=/ca.pem",
    {
      nodes: [
        { host: "::1", port: 7000 },
        { host: "b", port: 7001 },
      ],
      db: 3,
      username: "u",
      isTls: true,
      options: { ca: "/ca.pem" },
    },
  ],
  [
    "redis+sentinel://a,b/main/2?sentinelPassword=s",
    { nodes: [{ port: 26379 }, { port: 26379 }], masterName: "main", db: 2 },
  ],
  ["redis://secret@a", { username: undefined, password: "secret" }],
  ["redis://me:a/b+c=@a/1", { username: "me", password: "a/b+c=", db: 1 }],
  ["redis://:6380", { nodes: [{ host: "127.0.0.1", port: 6380 }] }],
  ["redis:///2", { nodes: [{ host: "127.0.0.1", port: 6379 }], db: 2 }],
  ["valkeys://a", { isTls: true }],
])("%s", (url, location) => {
  expect(parseRedisUrl(url)).toMatchObject(location);
});

test.each([
  "http://a",
  "redis://",
  "redis://a,",
  "redis://a:x",
  "redis://a/b",
  "redis+sentinel://a",
  "redis://a?tsl=1",
  "redis://:%@a",
])("%s is refused", (url) => {
  expect(parseRedisUrl(url)).toBeUndefined();
});

test("any password survives its encoding", () => {
  check(
    fc.property(
      fc.string({ minLength: 1, unit: "grapheme" }),
      (password) => parseRedisUrl(`redis://:${encodeURIComponent(password)}@a`)?.password === password,
    ),
  );
});
