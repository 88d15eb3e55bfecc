import { createHash, timingSafeEqual } from "node:crypto";
import { BlockList, isIPv6 } from "node:net";
import type { Integration } from "../../services/connectors/integrations/definition.js";
import { LoginThrottle } from "../session/login-throttle.js";

export interface Admission {
  admitsAddress: (address: string) => boolean;
  /** Absent when there is no secret. Rejects if the address has guessed too often. */
  admitsLine: ((line: Buffer, address: string) => Promise<boolean>) | undefined;
}

const familyOf = (address: string): "ipv4" | "ipv6" => (isIPv6(address) ? "ipv6" : "ipv4");
const digestOf = (text: string): Buffer => createHash("sha256").update(text).digest();

/** With both a secret and addresses, a sender needs both. */
export function admissionOf(
  { secret, addresses }: Integration["admission"],
  failuresPerMinute: number,
): Admission {
  const listed = new BlockList();
  for (const entry of addresses ?? []) {
    const [address = "", bits] = entry.split("/");
    if (bits === undefined) listed.addAddress(address, familyOf(address));
    else listed.addSubnet(address, Number(bits), familyOf(address));
  }
  const expected = secret === undefined ? undefined : digestOf(secret);
  const throttle = new LoginThrottle(failuresPerMinute);
  return {
    admitsAddress: (address) => !addresses || listed.check(address, familyOf(address)),
    admitsLine:
      expected &&
      (async (line, address) => {
        const isRight = timingSafeEqual(digestOf(line.toString().trim()), expected);
        // A right secret waits its turn too, or a quick answer would tell a guesser that it is right.
        return (await throttle.attempt(address, () => Promise.resolve(isRight || undefined))) ?? false;
      }),
  };
}
