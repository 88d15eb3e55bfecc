import { expect, test } from "vitest";
import { refusalOf } from "./address-check.js";

const policy = {
  ownStores: [
    { address: "127.0.0.1", port: 5432 },
    { address: "10.0.0.7", port: 6379 },
  ],
  localAddresses: ["192.168.1.4"],
};
const verdict = (address, port, mayUsePrivate) => refusalOf({ address, port }, { ...policy, mayUsePrivate });

test.each([
  "169.254.169.254",
  "::ffff:a9fe:a9fe",
  "64:ff9b::a9fe:a9fe",
  "2002:a9fe:a9fe::",
  "fe80::1%eth0",
  "fd00:ec2:0::254",
  "100.100.100.200",
])("%s is refused for everyone", (address) => expect(verdict(address, 80, true)).toMatch(/metadata/));

test.each([
  ["127.0.0.1", 5432],
  ["127.9.9.9", 5432],
  ["0.0.0.0", 5432],
  ["::1", 5432],
  ["192.168.1.4", 5432],
  ["::ffff:10.0.0.7", 6379],
])("%s port %d is the server's own store", (address, port) =>
  expect(verdict(address, port, true)).toMatch(/own database/),
);

test.each(["127.0.0.1", "::1", "10.0.0.8", "172.16.0.1", "fc00::1", "100.64.0.1"])(
  "%s needs leave",
  (address) => {
    expect(verdict(address, 6379, true)).toBeUndefined();
    expect(verdict(address, 6379, false)).toMatch(/private/);
  },
);

test("a public address is open to all", () => expect(verdict("93.184.215.14", 5432, false)).toBeUndefined());
