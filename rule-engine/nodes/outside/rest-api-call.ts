import { isUtf8 } from "node:buffer";
import { STATUS_CODES } from "node:http";
import { z } from "zod";
import { invalid, quoted } from "../../../core/errors.js";
import { bytesOf, type Message, textContent } from "../../../core/message.js";
import { storableText } from "../../../core/text.js";
import { type HttpAnswer, httpUrl } from "../../../platform/outbound/http.js";
import type { TlsOptions } from "../../../platform/outbound/outbound.js";
import { retryAfterMs } from "../../../platform/outbound/retry-after.js";
import { CallError, callOutside, OUTSIDE_FAILURE, retryFields } from "../../calls/call.js";
import { defineNode, type Reply, type Visit } from "../../node.js";
import {
  inField,
  jsonField,
  type Render,
  templateSyntax,
  type TemplateSyntax,
  textField,
  unsupported,
} from "../parts/fields.js";
import { toMetadata } from "../parts/keys.js";
import { tlsFields, tlsOf } from "../parts/tls.js";
import { payloadOf } from "../parts/payload.js";

interface Request {
  url: string;
  method: string;
  headers: Record<string, string>;
  /** Absent for a request without a body. */
  body?: Pick<Message, "data" | "dataType"> | undefined;
  timeoutMs: number;
  tls: TlsOptions;
  successStatus: "200" | "2xx";
  headersToMetadata: boolean;
}

const LONGEST_MS = 120_000;
const ERROR_BODY_LENGTH = 4096;
const CONTENT_TYPES = {
  JSON: "application/json",
  TEXT: "text/plain; charset=utf-8",
  BINARY: "application/octet-stream",
};

function escapeForUrl(value: string): string {
  if (value === "." || value === "..") throw invalid(`${quoted(value)} cannot be put into a URL.`);
  // The colon stays, for a host with its port.
  return encodeURIComponent(value.toWellFormed()).replaceAll("%3A", ":");
}

/** Values are escaped, except one that the URL starts with: that is the address itself. */
function urlField(source: string, syntax: TemplateSyntax): Render {
  const field = "restEndpointUrlPattern";
  const [start = ""] = /^(\$\{[^}]*\}|\$\[[^\]]*\])/.exec(source) ?? [];
  // With a template in it, only the scheme can be checked before a message comes.
  if (!start) inField(field, () => httpUrl(source.replace(/(?<=:\/\/).*\$[{[].*/s, "host")));
  const [base, rest] = [
    textField(field, start, syntax),
    textField(field, source.slice(start.length), syntax),
  ];
  return (message, visit) => base(message, visit) + rest(message, visit, escapeForUrl);
}

function pairsField(
  field: string,
  pairs: Record<string, string>,
  syntax: TemplateSyntax,
): (message: Message, visit: Visit) => [string, string][] {
  const renders = Object.entries(pairs).map((pair) =>
    pair.map((source) => textField(`${field}.${pair[0]}`, source, syntax)),
  );
  return (message, visit) =>
    renders.map((pair) => pair.map((render) => render(message, visit)) as [string, string]);
}

function header([name, value]: [string, string]): [string, string] {
  if (!/^[\w!#$%&*+.^|~-]+$/.test(name) || /[\0-\x08\n-\x1f\x7f]/.test(value))
    throw invalid(`The header ${quoted(name)} holds a character that HTTP does not allow.`);
  return [name.toLowerCase(), Buffer.from(value).toString("latin1")];
}

function replyOf({ status, headers, body }: HttpAnswer, request: Request): Reply {
  const reason = STATUS_CODES[status] ?? "";
  const passed = request.headersToMetadata ? toMetadata(Object.entries(headers)) : {};
  const metadata = {
    ...passed,
    status: `${status} ${reason}`.trim(),
    statusCode: String(status),
    statusReason: reason,
  };
  const text = storableText(body.toString());
  if (request.successStatus === "200" ? status !== 200 : status >= 300) {
    throw new CallError(`The endpoint answered ${metadata.status}.`, {
      isFinal: status < 500 && status !== 408 && status !== 429,
      retryAfterMs: retryAfterMs({ status, headers }),
      metadata: { ...metadata, errorBody: text.slice(0, ERROR_BODY_LENGTH) },
    });
  }
  if (!isUtf8(body)) return { metadata, dataType: "BINARY", data: body.toString("base64") };
  return { metadata, ...textContent(text || "{}") };
}

export const restApiCall = defineNode({
  type: "restApiCall",
  doc: "Sends an HTTP request with the message's id as `X-Message-Id`. The answer, up to 1 MiB, replaces the data, and `status` and `statusCode` join the metadata.",
  config: z.object({
    restEndpointUrlPattern: z
      .string()
      .trim()
      .min(1)
      .describe("A template. Values are URL-encoded, except one at the very start."),
    requestMethod: z
      .string()
      .toUpperCase()
      .pipe(z.enum(["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"]))
      .default("POST")
      .describe("GET and HEAD send no body."),
    headers: z.record(z.string(), z.string()).default({}).describe("Names and values are templates."),
    queryParams: z.record(z.string(), z.string()).default({}).describe("Templates, added to the URL."),
    body: z
      .string()
      .default("")
      .describe("A template to send in place of the data. In JSON, values between quotes are escaped."),
    withoutRequestBody: z.boolean().default(false).describe("Send no body."),
    parseToPlainText: z
      .boolean()
      .default(false)
      .describe("Send data that is a JSON string without its quotes."),
    readTimeoutMs: z
      .int()
      .min(0)
      .default(2000)
      .describe("For one attempt, up to two minutes; 0 is that limit."),
    successStatus: z
      .enum(["200", "2xx"])
      .default("2xx")
      .describe("Which answers are a success. RuleGo's choice is 200."),
    headersToMetadata: z
      .boolean()
      .default(false)
      .describe("Add the answer's headers to the metadata, as ThingsBoard does."),
    username: z.string().default("").describe("For basic authentication."),
    password: z.string().default("").describe("For basic authentication."),
    enableProxy: unsupported("proxies are not supported"),
    templateSyntax,
    ...tlsFields,
    ...retryFields,
  }),
  outputs: {
    Success: "With the answer.",
    Failure: `${OUTSIDE_FAILURE} Statuses 408, 429 and 5xx are retried; \`errorBody\` has the answer.`,
  },
  isSelfContained: true,
  create(config, environment) {
    const { requestMethod: method, templateSyntax: syntax, successStatus, headersToMetadata } = config;
    const urlOf = urlField(config.restEndpointUrlPattern, syntax);
    const [headersOf, queryOf] = [
      pairsField("headers", config.headers, syntax),
      pairsField("queryParams", config.queryParams, syntax),
    ];
    const isJsonBody = /^\s*[{[]/.test(config.body);
    const renderBody = (isJsonBody ? jsonField : textField)("body", config.body, syntax);
    const hasBody = !config.withoutRequestBody && method !== "GET" && method !== "HEAD";
    const login = config.username && {
      authorization: `Basic ${Buffer.from(`${config.username}:${config.password}`).toString("base64")}`,
    };
    const fixed = {
      method,
      successStatus,
      headersToMetadata,
      tls: tlsOf(config),
      timeoutMs: Math.min(config.readTimeoutMs || Infinity, LONGEST_MS),
    };
    const call = callOutside<Request>("restApiCall", config, environment);
    return (message, _batch, visit) => {
      const url = httpUrl(urlOf(message, visit));
      for (const [name, value] of queryOf(message, visit)) url.searchParams.append(name, value);
      const body = !hasBody
        ? undefined
        : config.body
          ? textContent(renderBody(message, visit))
          : payloadOf(message, config.parseToPlainText);
      const headers = {
        "x-message-id": message.id,
        ...(body && { "content-type": CONTENT_TYPES[body.dataType] }),
        ...login,
        ...Object.fromEntries(headersOf(message, visit).map(header)),
      };
      return call({ ...fixed, url: url.href, headers, body });
    };
  },
  hostOf: ({ url }: Request) => httpUrl(url).origin,
  async perform(request: Request, { tenantId, services }) {
    return replyOf(
      await services.outboundHttp.request({
        ...request,
        tenantId,
        body: request.body && bytesOf(request.body),
      }),
      request,
    );
  },
});
