import { once } from "node:events";
import { isIP, type Socket } from "node:net";
import { checkServerIdentity, connect, type SecureVersion } from "node:tls";
import type { Target } from "./target.js";

const SSL_REQUEST = Buffer.from([0, 0, 0, 8, 4, 210, 22, 47]);

/** Whether to ask for TLS, for the first try and for the one after a refusal. */
export function tlsTries({ parameters }: Target): boolean[] {
  const mode = modeOf(parameters);
  if (mode === "allow") return [false, true];
  return mode === "prefer" ? [true, false] : [mode !== "disable"];
}

const modeOf = ({ sslmode, sslrootcert, sslnegotiation }: Target["parameters"]): string =>
  sslmode ?? (sslrootcert === "system" || sslnegotiation === "direct" ? "require" : "prefer");

/** Turns to TLS. Gives `socket` itself if the server has none and sslmode can do without. */
export async function secured(socket: Socket, host: string, target: Target): Promise<Socket> {
  const { parameters } = target;
  const mode = modeOf(parameters);
  if (parameters.sslnegotiation !== "direct") {
    socket.write(SSL_REQUEST);
    const answer = String(await once(socket, "data"));
    if (answer === "N" && mode === "prefer") return socket;
    if (answer === "N") throw new Error("The server does not offer TLS, which sslmode asks for.");
    if (answer !== "S") throw new Error("The server did not answer the request for TLS as PostgreSQL does.");
  }
  const { ca, cert, key, crl } = target.certificates();
  const wantsCheck = mode.startsWith("verify") || Boolean(ca ?? parameters.sslrootcert);
  const secure = connect({
    socket,
    ca,
    crl,
    ...(parameters.sslcertmode !== "disable" && { cert, key, passphrase: parameters.sslpassword }),
    servername: isIP(host) || parameters.sslsni === "0" ? undefined : host,
    ALPNProtocols: ["postgresql"],
    minVersion: parameters.ssl_min_protocol_version as SecureVersion | undefined,
    maxVersion: parameters.ssl_max_protocol_version as SecureVersion | undefined,
    rejectUnauthorized: wantsCheck && mode !== "no-verify",
    // A public authority signs for anyone, so its word is worth nothing without the name.
    checkServerIdentity: (_name, peer) =>
      mode === "verify-full" || !ca ? checkServerIdentity(host, peer) : undefined,
  });
  await once(
    secure.on("error", () => undefined),
    "secureConnect",
  );
  return secure;
}
