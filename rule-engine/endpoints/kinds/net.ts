import { z } from "zod";
import { invalid } from "../../../core/errors.js";
import { type SafeRegex, safeRegex } from "../../../core/expr/regex.js";
import { type Framing, lines, separatorBytes } from "../../../core/framing/framing.js";
import { Backlog, SLOW_READER, socketReader } from "../../../platform/net/backlog.js";
import { FrameServer, plainAddress } from "../../../platform/net/frame-server.js";
import { bindUdp, TCP_KEEP_ALIVE } from "../../../platform/net/listen.js";
import { openPort } from "../../../services/connectors/runtime/ports.js";
import type { Dispatcher, Sent } from "../dispatcher.js";
import { defineEndpoint, listeningPort, type Stop } from "../kind.js";
import type { Arrival } from "../processors.js";
import { bodyOf, repliesInOrder } from "../replies.js";

/** Without a pattern, it takes every frame. */
type Route = SafeRegex | undefined;

const MOST_DATAGRAMS = 4096;
const MOST_DATAGRAM_BYTES = 8 * 1024 * 1024;
const PREFIXED = [
  "length_prefix_le",
  "length_prefix_be",
  "length_prefix_le_inc",
  "length_prefix_be_inc",
] as const;

const config = z
  .object({
    protocol: z
      .string()
      .toLowerCase()
      .pipe(z.enum(["tcp", "tcp4", "tcp6", "udp", "udp4", "udp6"], "must be tcp or udp"))
      .default("tcp"),
    server: listeningPort(":6335"),
    readTimeout: z.number().min(0).max(604_800).default(60),
    quietMs: z.int().min(50).max(3_600_000).default(5000),
    encode: z
      .string()
      .toLowerCase()
      .pipe(z.enum(["none", "binary", "hex", "base64", "text", "json"]))
      .default("none"),
    packetMode: z.enum(["line", "fixed", "delimiter", "json", ...PREFIXED]).default("line"),
    packetSize: z
      .int()
      .min(0)
      .max(1 << 20)
      .default(2),
    delimiter: z.string().max(64).default(""),
    maxPacketSize: z
      .int()
      .min(0)
      .max(1 << 20)
      .default(0)
      .transform((size) => size || 65_536),
  })
  .refine(
    ({ packetMode, delimiter }) => packetMode !== "delimiter" || delimiter !== "",
    "the packetMode delimiter needs a delimiter",
  )
  .refine(
    ({ packetMode, packetSize, maxPacketSize }) =>
      packetMode !== "fixed" || (packetSize >= 1 && packetSize <= maxPacketSize),
    "packetSize must be from 1 to maxPacketSize",
  )
  .refine(
    ({ packetMode, packetSize }) => !packetMode.startsWith("length") || (packetSize >= 1 && packetSize <= 4),
    "packetSize must be from 1 to 4 for a length prefix",
  );

type Config = z.output<typeof config>;

/** As in RuleGo, a frame keeps its delimiter and its length prefix. */
function framingOf({ packetMode, packetSize, delimiter, maxPacketSize: maxLength }: Config): Framing {
  if (packetMode === "line") return lines(maxLength);
  if (packetMode === "json") return { kind: "json", maxLength };
  if (packetMode === "delimiter")
    return { kind: "separated", maxLength, separator: separatorBytes(delimiter), strips: false };
  const field = {
    kind: "length",
    maxLength,
    offset: 0,
    strip: 0,
    isLittleEndian: packetMode.includes("_le"),
  } as const;
  if (packetMode === "fixed") return { ...field, size: 0, adjustment: packetSize };
  return { ...field, size: packetSize, adjustment: packetMode.endsWith("_inc") ? -packetSize : 0 };
}

function contentOf(frame: Buffer, encode: Config["encode"]): Pick<Arrival, "bytes" | "dataType"> {
  if (encode === "hex" || encode === "base64")
    return { bytes: Buffer.from(frame.toString(encode)), dataType: "TEXT" };
  return { bytes: frame, dataType: encode === "json" ? "JSON" : encode === "text" ? "TEXT" : "BINARY" };
}

/** Every router whose pattern fits gets the frame. */
function dispatch(
  frame: Buffer,
  remoteAddr: string,
  { encode }: Config,
  dispatcher: Dispatcher<Route>,
): Sent[] {
  const content = contentOf(frame, encode);
  try {
    const fitting = dispatcher.routers.filter(({ route }) => !route || route.test(content.bytes.toString()));
    if (fitting.length === 0) throw invalid("No router's pattern fits the frame.");
    return fitting.map((router) =>
      dispatcher.send(router, { ...content, type: "", metadata: { remoteAddr } }),
    );
  } catch (error) {
    dispatcher.refuse(error, frame);
    return [];
  }
}

function addressText(address: string | undefined, port: number | undefined): string {
  const host = plainAddress(address);
  return `${host.includes(":") ? `[${host}]` : host}:${port}`;
}

async function startTcp(options: Config, dispatcher: Dispatcher<Route>): Promise<Stop> {
  const rules = { framing: framingOf(options), quietMs: options.quietMs, idleMs: options.readTimeout * 1000 };
  const listener = new FrameServer(rules, { noDelay: true, ...TCP_KEEP_ALIVE }, (socket) => {
    const remoteAddr = addressText(socket.remoteAddress, socket.remotePort);
    const backlog = new Backlog(
      socketReader(socket, "endpoint", dispatcher.inlet.tenantId, () => dispatcher.diagnose(...SLOW_READER)),
    );
    const answer = repliesInOrder((reply) => {
      if (backlog.isOverLimit(socket.writableLength)) backlog.drop();
      if (!socket.writable) return;
      const body = bodyOf(reply);
      const needsEnding = options.packetMode === "line" && body.at(-1) !== 0x0a;
      const bytes = needsEnding ? Buffer.concat([body, Buffer.from("\n")]) : body;
      socket.write(bytes, backlog.add(socket.writableLength));
      backlog.note();
    });
    return {
      onFrame: (frame) => answer(dispatch(frame, remoteAddr, options, dispatcher)),
      onProblem: (code, message, bytes) =>
        dispatcher.diagnose(code, `${message} (From ${remoteAddr}.)`, bytes),
    };
  });
  await openPort(listener.server, { port: options.server }, dispatcher.services);
  return () => listener.close();
}

async function startUdp(options: Config, dispatcher: Dispatcher<Route>): Promise<Stop> {
  const socket = await bindUdp({
    host: dispatcher.services.settings.host,
    port: options.server,
    setting: "configuration.server",
  });
  const open = { count: 0, bytes: 0, isClosed: false };
  socket.on("error", (error) => dispatcher.refuse(error));
  socket.on("message", (datagram, { address, port }) => {
    if (datagram.length > options.maxPacketSize)
      return dispatcher.diagnose(
        "over_limit",
        `A datagram is over the limit of ${options.maxPacketSize} bytes.`,
        datagram,
      );
    if (open.count >= MOST_DATAGRAMS || open.bytes >= MOST_DATAGRAM_BYTES)
      return dispatcher.diagnose(
        "unavailable",
        "A datagram was dropped: too many wait for the queue.",
        datagram,
      );
    const answer = repliesInOrder((reply) => {
      if (!open.isClosed && port > 0) socket.send(bodyOf(reply), port, address, () => undefined);
    });
    open.count++;
    open.bytes += datagram.length;
    void answer(dispatch(datagram, addressText(address, port), options, dispatcher)).then(() => {
      open.count--;
      open.bytes -= datagram.length;
    });
  });
  return () => {
    open.isClosed = true;
    return new Promise((closed) => socket.close(closed));
  };
}

export const net = defineEndpoint<Config, Route>({
  names: ["net", "tcp"],
  role: "transport",
  config,
  portOf: ({ protocol, server }) => ({
    protocol: protocol.startsWith("udp") ? "udp" : "tcp",
    number: server,
  }),
  route: ({ path }) => (["", "*", ".*"].includes(path) ? undefined : safeRegex(path)),
  start: (options, dispatcher) =>
    (options.protocol.startsWith("udp") ? startUdp : startTcp)(options, dispatcher),
});
