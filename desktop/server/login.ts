import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { invalid, quoted } from "../../core/errors.js";
import { Stored } from "../files.js";
import type { Places } from "../places.js";

export interface Login {
  server: string;
  token: string;
  /** A file of certificates to trust. */
  ca?: string | undefined;
}

const LOCAL_SERVER = "mqtt://localhost:1883";

const savedLogin = (places: Places): Stored<Login | null> =>
  new Stored<Login | null>(join(places.state, "login.json"), null);

/** What was given, or else what `install` saved. Without a token the agent works alone. */
export function findLogin(places: Places, given: Partial<Login>): Login | undefined {
  const saved = savedLogin(places).value;
  const server = given.server || saved?.server || LOCAL_SERVER;
  // A saved token is never sent to another server.
  const known = saved?.server === server ? saved : undefined;
  const [token, ca] = [given.token || known?.token, given.ca || known?.ca];
  if (!/^(mqtts?|wss?):\/\//.test(server) || !URL.canParse(server))
    throw invalid(`The server ${quoted(server)} must start with mqtt://, mqtts://, ws:// or wss://.`);
  if (given.server && !token) throw invalid("A server is given without a device token.", "Add --token.");
  if (ca && !existsSync(ca)) throw invalid(`The certificate file ${ca} does not exist.`);
  return token ? { server, token, ca: ca && resolve(ca) } : undefined;
}

export function saveLogin(places: Places, login: Login): void {
  Object.assign(savedLogin(places), { value: login }).save();
}
