import ipaddr from "ipaddr.js";

export interface Target {
  address: string;
  port: number;
}

export interface AddressPolicy {
  mayUsePrivate: boolean;
  /** Where the server's own PostgreSQL and Redis are. */
  ownStores: Target[];
  /** The addresses of this machine's interfaces. */
  localAddresses: string[];
}

type Address = ipaddr.IPv4 | ipaddr.IPv6;

// Cloud metadata services that are not link-local: AWS and Google over IPv6, Alibaba, Azure, Oracle.
const METADATA = new Set([
  "fd00:ec2::254",
  "fd20:ce::254",
  "100.100.100.200",
  "168.63.129.16",
  "192.0.0.192",
]);

/** An IPv6 address that only wraps an IPv4 address counts as that one. */
function unwrapped(text: string): Address {
  const address = ipaddr.process(text.replace(/%.*/, ""));
  const start = { rfc6052: 12, rfc6145: 12, "6to4": 2 }[address.range() as string];
  return start ? ipaddr.fromByteArray(address.toByteArray().slice(start, start + 4)) : address;
}

/** Why no connection may be made to an IP address, or nothing if one may. */
export function refusalOf(target: Target, policy: AddressPolicy): string | undefined {
  const address = unwrapped(target.address);
  const range = address.range();
  const same = (a: Address, b: Address): boolean => a.toString() === b.toString();
  const isLocal = (candidate: Address): boolean =>
    ["loopback", "unspecified"].includes(candidate.range()) ||
    policy.localAddresses.some((local) => same(unwrapped(local), candidate));

  if (range === "linkLocal" || METADATA.has(address.toString()))
    return "a link-local or cloud metadata address";
  if (range === "multicast" || range === "broadcast") return "not the address of one host";
  for (const store of policy.ownStores.filter(({ port }) => port === target.port)) {
    const own = unwrapped(store.address);
    if (same(own, address) || (isLocal(own) && isLocal(address))) return "the server's own database or Redis";
  }
  if (!policy.mayUsePrivate && (range !== "unicast" || isLocal(address)))
    return "a private address, which needs TIDEGATE_OUTBOUND_PRIVATE=all for this tenant";
  return undefined;
}
