import type { Integration } from "../../core/contracts/integration.js";
import { addressList } from "../../platform/net/address-list.js";
import { isSameSecret } from "../../services/fleet/devices/credentials.js";
import { LoginThrottle } from "../session/login-throttle.js";

export interface Admission {
  admitsAddress: (address: string) => boolean;
  /** Absent when there is no secret. Rejects if the address has guessed too often. */
  admitsLine: ((line: Buffer, address: string) => Promise<boolean>) | undefined;
}

/** With both a secret and addresses, a sender needs both. */
export function admissionOf(
  { secret, addresses }: Integration["admission"],
  failuresPerMinute: number,
): Admission {
  const isListed = addressList(addresses ?? []);
  const throttle = new LoginThrottle(failuresPerMinute);
  return {
    admitsAddress: (address) => !addresses || isListed(address),
    admitsLine:
      secret === undefined
        ? undefined
        : async (line, address) => {
            const isRight = isSameSecret(secret, line.toString().trim());
            // A right secret waits its turn too, or a quick answer would tell a guesser that it is right.
            return (await throttle.attempt(address, () => Promise.resolve(isRight || undefined))) ?? false;
          },
  };
}
