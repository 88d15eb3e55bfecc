import type { SettingName, Settings } from "../settings.js";

export interface ListenerRow {
  /** The setting that gives its port. */
  setting: Extract<SettingName, `${string}Port`>;
  protocol: "tcp" | "udp";
  /** It listens only when the server has a certificate. */
  needsCertificate: boolean;
  /** The processes that open it. */
  role: "transport" | "any";
  /** What follows the port in its address. */
  path?: string;
}

/** The server's own ports, each under the scheme of its address, in the order in which they are opened. */
export const LISTENERS = {
  http: { setting: "httpPort", protocol: "tcp", needsCertificate: false, role: "any" },
  https: { setting: "httpsPort", protocol: "tcp", needsCertificate: true, role: "any" },
  mqtt: { setting: "mqttPort", protocol: "tcp", needsCertificate: false, role: "transport" },
  mqtts: { setting: "mqttsPort", protocol: "tcp", needsCertificate: true, role: "transport" },
  ws: { setting: "wsPort", protocol: "tcp", needsCertificate: false, role: "transport", path: "/mqtt" },
  wss: { setting: "wssPort", protocol: "tcp", needsCertificate: true, role: "transport", path: "/mqtt" },
  coap: { setting: "coapPort", protocol: "udp", needsCertificate: false, role: "transport" },
  tcp: { setting: "tcpPort", protocol: "tcp", needsCertificate: false, role: "transport" },
} as const satisfies Record<string, ListenerRow>;

export type ListenerName = keyof typeof LISTENERS;

/** The names of the listeners whose row has these fields. */
export type ListenersWith<Fields> = {
  [Name in ListenerName]: (typeof LISTENERS)[Name] extends Fields ? Name : never;
}[ListenerName];

/** The port of each listener that is on. */
export type Ports = Partial<Record<ListenerName, number>>;

export interface Listener extends ListenerRow {
  name: ListenerName;
  port: number;
}

/** The listeners that the settings turn on, whichever process opens them. */
export const listenersOf = (settings: Settings): Listener[] =>
  (Object.keys(LISTENERS) as ListenerName[]).flatMap((name) => {
    const row = LISTENERS[name];
    const port = settings[row.setting];
    return port === "off" || (row.needsCertificate && !settings.tlsCert) ? [] : { ...row, name, port };
  });
