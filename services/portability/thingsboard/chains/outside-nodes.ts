import { invalid } from "../../../../core/errors.js";
import { displayText } from "../../../../core/json/stringify.js";
import { isJsonObject } from "../../../../core/json/value.js";
import { type Conversion, isTrue, type Settings, type Values } from "./settings.js";

const PATTERNS = { templateSyntax: "thingsboard" };

function credentials(settings: Settings): Values {
  const { type = "anonymous", username, password, caCert, cert, privateKey } = settings.object("credentials");
  if (type === "anonymous") return {};
  if (type === "basic") return { username, password };
  if (type !== "cert.PEM") throw invalid(`credentials of the type ${displayText(type)} are not supported`);
  if (password) throw invalid("a private key with a password is not supported");
  return { caCert, cert, privateKey };
}

function refuseProxy(settings: Settings): void {
  if (isTrue(settings.take("enableProxy"))) throw invalid("proxies are not supported");
  settings.take(
    "useSystemProxyProperties",
    "proxyHost",
    "proxyPort",
    "proxyUser",
    "proxyPassword",
    "proxyScheme",
  );
}

function restApiCall(settings: Settings): Values {
  refuseProxy(settings);
  if (Number(settings.take("maxInMemoryBufferSizeInKb")) > 1024)
    settings.notes.push("maxInMemoryBufferSizeInKb has no effect: an answer may have 1 MiB.");
  // These tune ThingsBoard's own HTTP client and queue.
  settings.take("useSimpleClientHttpFactory", "useRedisQueueForMsgPersistence");
  settings.take("trimQueue", "maxQueueSize");
  const query = settings.take("queryParams");
  const changes = {
    ...PATTERNS,
    ...credentials(settings),
    queryParams: Array.isArray(query)
      ? Object.fromEntries(query.filter(isJsonObject).map(({ key, value }) => [displayText(key), value]))
      : query,
    body: settings.take("requestBodyTemplate"),
    withoutRequestBody: settings.take("ignoreRequestBody"),
    parseToPlainText: settings.take("parseToPlainText", "trimDoubleQuotes"),
    headersToMetadata: true,
  };
  const values = settings.with(changes, { readTimeoutMs: 0 });
  if (!query && /%[\da-f]{2}/i.test(displayText(values.restEndpointUrlPattern ?? "")))
    settings.notes.push(
      "The URL's percent escapes are sent as they are. ThingsBoard would escape them again.",
    );
  if (Number(values.readTimeoutMs) > 120_000) settings.notes.push("readTimeoutMs counts up to two minutes.");
  return values;
}

function mqttClient(settings: Settings): Values {
  const [host, port] = [settings.text("host"), settings.text("port") || "1883"];
  const scheme = isTrue(settings.take("ssl")) ? "mqtts://" : "";
  return settings.with({
    ...PATTERNS,
    ...credentials(settings),
    server: `${scheme}${host.includes(":") && !host.startsWith("[") ? `[${host}]` : host}:${port}`,
    topic: settings.take("topicPattern"),
    retain: settings.take("retainedMessage"),
    qos: 1,
  });
}

function sendEmail(settings: Settings): Values {
  if (isTrue(settings.take("useSystemSmtpSettings") ?? true)) return {};
  refuseProxy(settings);
  if (["TLSv1", "TLSv1.1"].includes(settings.text("tlsVersion")) && isTrue(settings.with().enableTls))
    settings.notes.push("tlsVersion has no effect: the mail server must speak TLS 1.2 or later.");
  const timeoutMs = Number(settings.take("timeout")) || 10_000;
  return settings.with({ connectTimeout: Math.min(timeoutMs / 1000, 50) });
}

/** By ThingsBoard's class name, without `Tb` and `Node`. */
export const OUTSIDE_CONVERSIONS: Record<string, Conversion> = {
  RestApiCall: ["restApiCall", restApiCall],
  Mqtt: ["mqttClient", mqttClient],
  SendEmail: ["sendEmail", sendEmail],
  MsgToEmail: ["toEmail", (settings) => settings.with(PATTERNS)],
};
