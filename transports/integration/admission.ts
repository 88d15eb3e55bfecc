import { createHash, timingSafeEqual } from "node:crypto";
import { BlockList, isIPv6 } from "node:net";
import type { Integration } from "../../services/integrations/definition.js";

export interface Admission {
  admitsAddress(address: string): boolean;
  /** Absent when there is no secret. */
  admitsLine: ((line: Buffer) => boolean) | undefined;
}

const familyOf = (address: string): "ipv4" | "ipv6" => (isIPv6(address) ? "ipv6" : "ipv4");
const digestOf = (text: string): Buffer => createHash("sha256").update(text).digest();

/** With both a secret and addresses, a sender needs both. */
export function admissionOf({ secret, addresses }: Integration["admission"]): Admission {
  const listed = new BlockList();
  for (const entry of addresses ?? []) {
    const [address = "", bits] = entry.split("/");
    if (bits === undefined) listed.addAddress(address, familyOf(address));
    else listed.addSubnet(address, Number(bits), familyOf(address));
  }
  const expected = secret === undefined ? undefined : digestOf(secret);
  return {
    admitsAddress: (address) => !addresses || listed.check(address, familyOf(address)),
    admitsLine: expected && ((line) => timingSafeEqual(digestOf(line.toString().trim()), expected)),
  };
}
