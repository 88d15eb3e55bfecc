import fc from "fast-check";
import { expect, test } from "vitest";
import { check } from "../../test/support/property.js";
import { readProxyHeader } from "./proxy-header.js";

const binary = (command, family, body) =>
  Buffer.from([...Buffer.from("\r\n\r\n\0\r\nQUIT\n"), command, family, 0, body.length, ...body]);

test("a header is incomplete until its last byte, whatever follows it", () => {
  check(
    fc.property(fc.ipV4(), fc.uint8Array(), (address, rest) => {
      const octets = address.split(".").map(Number);
      for (const header of [
        Buffer.from(`PROXY TCP4 ${address} 127.0.0.1 1 2\r\n`),
        binary(0x21, 0x11, [...octets, ...Array(8).fill(1)]),
      ]) {
        for (let cut = 1; cut < header.length; cut++)
          expect(readProxyHeader(header.subarray(0, cut))).toBe("incomplete");
        expect(readProxyHeader(Buffer.concat([header, rest]))).toEqual({ length: header.length, address });
      }
    }),
    50,
  );
});

test("IPv6, a proxy's own check, no header, and a broken one", () => {
  expect(readProxyHeader(binary(0x21, 0x21, [...Array(15).fill(0), 1, ...Array(20).fill(0)])).address).toBe(
    "0000:0000:0000:0000:0000:0000:0000:0001",
  );
  expect(readProxyHeader(binary(0x20, 0, []))).toEqual({ length: 16 });
  expect(readProxyHeader(Buffer.from("POST / HTTP/1.1"))).toEqual({ length: 0 });
  for (const text of ["PROXY TCP4 nowhere\r\n", `PROXY ${"x".repeat(200)}`])
    expect(() => readProxyHeader(Buffer.from(text))).toThrow(/no address/);
});
