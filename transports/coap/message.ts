import type { NamedOption, ParsedPacket } from "coap-packet";
import type { ErrorCode } from "../../core/errors.js";

/** Where a datagram came from. */
export interface Endpoint {
  address: string;
  port: number;
}

export const keyOf = ({ address, port }: Endpoint): string => `${address} ${port}`;

/** Block1 or Block2 (RFC 7959). */
export interface Block {
  number: number;
  hasMore: boolean;
  size: number;
}

export const BLOCK_BYTES = 1024;

export interface CoapRequest {
  from: Endpoint;
  method: string;
  token: Buffer;
  isConfirmable: boolean;
  path: string[];
  query: Record<string, string>;
  observe: number | undefined;
  block1: Block | undefined;
  block2: Block | undefined;
  /** The size of the whole body, if the client says it. */
  size1: number | undefined;
  payload: Buffer;
}

/** Bytes at hand, or a file that is read block by block. */
export type Body = Buffer | { length: number; read(from: number, length: number): AsyncIterable<Buffer> };

export interface CoapResponse {
  code: string;
  body?: Body;
  format?: number;
  options?: NamedOption[];
}

export const FORMATS = { text: 0, binary: 42, json: 50 };

export const STATUSES: Partial<Record<ErrorCode, string>> = {
  bad_payload: "4.00",
  invalid: "4.00",
  unknown_token: "4.01",
  missing_credentials: "4.01",
  forbidden: "4.03",
  not_found: "4.04",
  over_limit: "4.13",
  rate_limited: "4.29",
  unavailable: "5.03",
};

/** The payload of an error is its cause, as text (RFC 7252, 5.5.2). */
export const refusal = (code: string, cause: string): CoapResponse => ({
  code,
  body: Buffer.from(cause.slice(0, 250)),
});

export function uintOption(name: NamedOption["name"], value: number): NamedOption {
  const bytes: number[] = [];
  for (let left = value; left > 0; left = Math.floor(left / 256)) bytes.unshift(left % 256);
  return { name, value: Buffer.from(bytes) };
}

export const blockOption = (name: "Block1" | "Block2", { number, hasMore, size }: Block): NamedOption =>
  uintOption(name, number * 16 + (hasMore ? 8 : 0) + Math.log2(size) - 4);

const METHODS: Record<string, string> = { "0.01": "GET", "0.02": "POST", "0.03": "PUT", "0.04": "DELETE" };

export function requestOf(packet: ParsedPacket, from: Endpoint): CoapRequest {
  const all = (name: string): Buffer[] =>
    packet.options.filter((option) => option.name === name).map(({ value }) => value);
  const uint = (name: string): number | undefined =>
    all(name)[0]
      ?.subarray(0, 4)
      .reduce((sum, byte) => sum * 256 + byte, 0);
  const block = (name: string): Block | undefined => {
    const value = uint(name);
    return value === undefined
      ? undefined
      : { number: value >>> 4, hasMore: (value & 8) !== 0, size: Math.min(16 << (value & 7), BLOCK_BYTES) };
  };
  // Some clients put the whole query into one option.
  const pairs = all("Uri-Query")
    .flatMap((value) => value.toString().split("&"))
    .map((pair) => /^([^=]*)=?(.*)$/s.exec(pair)!.slice(1));
  return {
    from,
    method: METHODS[packet.code] ?? packet.code,
    token: Buffer.from(packet.token),
    isConfirmable: packet.confirmable,
    path: all("Uri-Path").map(String).filter(Boolean),
    query: Object.fromEntries(pairs) as Record<string, string>,
    observe: uint("Observe"),
    block1: block("Block1"),
    block2: block("Block2"),
    size1: uint("Size1"),
    payload: packet.payload,
  };
}
