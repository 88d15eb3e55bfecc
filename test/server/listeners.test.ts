import { expect, test } from "vitest";
import { readSettings, SETTINGS } from "../../core/settings.js";
import { LISTENERS } from "../../core/settings/listeners.js";
import { ownListeners } from "../../server/listeners.js";
import { checkPort } from "../../services/connectors/runtime/ports.js";

const usual = readSettings({}, {});
const opened = (changes) => ownListeners({ ...usual, ...changes }).map(({ name }) => name);

test("each setting of a port has one row", () => {
  expect(
    Object.values(LISTENERS)
      .map(({ setting }) => setting)
      .sort(),
  ).toEqual(
    Object.keys(SETTINGS)
      .filter((name) => name.endsWith("Port"))
      .sort(),
  );
});

test("a process opens what its role, its certificate and its settings allow", () => {
  expect(opened({ wsPort: "off" })).toEqual(["http", "mqtt", "coap", "tcp"]);
  expect(opened({ role: "transport", tlsCert: "cert.pem" })).toEqual(Object.keys(LISTENERS));
  expect(opened({ role: "engine", tlsCert: "cert.pem" })).toEqual(["http", "https"]);
});

test("two listeners share a number only across TCP and UDP", () => {
  expect(opened({ coapPort: 1883 })).toContain("coap");
  expect(() => opened({ tcpPort: 1883 })).toThrow("TIDEGATE_MQTT_PORT and TIDEGATE_TCP_PORT are both 1883.");
});

test("an inlet is refused the ports of listeners that are on, in any role", () => {
  const settings = { ...usual, role: "api", inletPorts: [[1, 65_535]] };
  const check = (protocol, number, changes?) => () =>
    checkPort({ protocol, number }, { ...settings, ...changes });
  for (const taken of [check("tcp", 1883), check("udp", 5683), check("tcp", 8883, { tlsCert: "cert.pem" })])
    expect(taken).toThrow("The server itself uses the port");
  for (const free of [check("udp", 1883), check("tcp", 5683), check("tcp", 8883)]) expect(free).not.toThrow();
});
