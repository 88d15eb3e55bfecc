import { createSocket, type Socket } from "node:dgram";
import { lookup } from "node:dns/promises";
import { once } from "node:events";
import { type AddressInfo, createServer, isIPv6, type Server } from "node:net";
import { cannotStart, codeOf, messageOf } from "../../core/errors.js";

export interface ListenAddress {
  host: string | undefined;
  port: number;
  /** The variable that sets the port, for the error. */
  setting: string;
}

// Room for a fleet that reconnects at once; the kernel caps it at somaxconn.
const BACKLOG = 8192;
const UDP_BUFFER_BYTES = 4 * 1024 * 1024;

/** For a server's connections: finds peers that vanished without a keep-alive of their own. */
export const TCP_KEEP_ALIVE = { keepAlive: true, keepAliveInitialDelay: 120_000 };

/** Returns the port that was bound. */
export async function listen(server: Server, address: ListenAddress): Promise<number> {
  try {
    await once(server.listen({ host: address.host, port: address.port, backlog: BACKLOG }), "listening");
  } catch (error) {
    throw listenError(error, address);
  }
  return (server.address() as AddressInfo).port;
}

export function listenError(error: unknown, { host, port, setting }: ListenAddress): Error {
  switch (codeOf(error)) {
    case "EADDRINUSE":
      return cannotStart(
        `Port ${port} is in use.`,
        `Stop what listens there, or set ${setting} to another port.`,
      );
    case "EACCES":
      return cannotStart(`This user may not listen on port ${port}.`, `Set ${setting} to a port above 1023.`);
    default:
      return cannotStart(
        `Cannot listen on ${host ?? "all interfaces"} (${messageOf(error)}).`,
        "Set TIDEGATE_HOST to an address of this machine.",
      );
  }
}

/** A free loopback port: `preferred` when that is free. */
export async function freePort(preferred = 0): Promise<number> {
  const probe = createServer();
  try {
    return await listen(probe, { host: "127.0.0.1", port: preferred, setting: "" });
  } catch (error) {
    if (preferred === 0) throw error;
    return await freePort();
  } finally {
    await new Promise((resolve) => probe.close(resolve));
  }
}

/** Without a host, on IPv6 and IPv4 where the machine has both. */
export async function bindUdp(address: ListenAddress): Promise<Socket> {
  const bind = async (host: string): Promise<Socket> => {
    const socket = createSocket({ type: isIPv6(host) ? "udp6" : "udp4", recvBufferSize: UDP_BUFFER_BYTES });
    try {
      await once(socket.bind(address.port, host), "listening");
      return socket;
    } catch (error) {
      socket.close();
      throw error;
    }
  };
  try {
    if (address.host) return await bind((await lookup(address.host)).address);
    return await bind("::").catch((error: unknown) =>
      codeOf(error) === "EADDRINUSE" ? Promise.reject(error) : bind("0.0.0.0"),
    );
  } catch (error) {
    throw listenError(error, address);
  }
}
