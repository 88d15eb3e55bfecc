import { invalid, quoted } from "../../../core/errors.js";

/** Reads `host:port`, with or without a scheme before it. */
export function serverAddress(
  text: string,
  usualPort?: number,
): { scheme: string; host: string; port: number } {
  const [, scheme = "", rest = text] = /^(\w+):\/\/(.*)$/.exec(text) ?? [];
  const url = URL.canParse(`x://${rest}`) ? new URL(`x://${rest}`) : undefined;
  const port = Number(url?.port) || usualPort;
  if (!url?.hostname || !port || scheme === "ref") throw invalid(`${quoted(text)} is not a host and a port.`);
  return { scheme, host: url.hostname, port };
}
