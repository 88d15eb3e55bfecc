import { isUtf8 } from "node:buffer";
import { randomUUID } from "node:crypto";
import { z } from "zod";
import { invalid, quoted } from "../../../core/errors.js";
import { parseJson } from "../../../core/json/parse.js";
import { bytesOf, type Message, type Metadata, textContent } from "../../../core/message.js";
import { storableText } from "../../../core/text/encoding.js";
import { type HttpAnswer, httpUrl } from "../../../platform/outbound/http.js";
import type { TlsOptions } from "../../../platform/outbound/outbound.js";
import { retryAfterMs } from "../../../platform/outbound/retry-after.js";
import { CallError, callOutside, OUTSIDE_FAILURE, retryFields } from "../../calls/call.js";
import { defineNode, type NodeHandler, type Reply, type Visit } from "../../node.js";
import {
  inField,
  jsonField,
  templateSyntax,
  type TemplateSyntax,
  textField,
  unsupported,
} from "../parts/fields.js";
import { answerMetadata, importedMetadata, statusLine } from "../parts/http-metadata.js";
import { escapedUrlField, openUrlField } from "../parts/url.js";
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
  isImported?: boolean;
}

const LONGEST_MS = 120_000;
const ERROR_BODY_LENGTH = 4096;
const CONTENT_TYPES = {
  JSON: "application/json",
  TEXT: "text/plain; charset=utf-8",
  BINARY: "application/octet-stream",
};

function pairsField(
  field: string,
  pairs: [string, string][],
  syntax: TemplateSyntax,
): (message: Message, visit: Visit) => [string, string][] {
  const renders = pairs.map((pair) => pair.map((source) => textField(`${field}.${pair[0]}`, source, syntax)));
  return (message, visit) =>
    renders.map((pair) => pair.map((render) => render(message, visit)) as [string, string]);
}

function header([name, value]: [string, string]): [string, string] {
  if (!/^[\w!#$%&*+.^|~-]+$/.test(name) || /[\0-\x08\n-\x1f\x7f]/.test(value))
    throw invalid(`The header ${quoted(name)} holds a character that HTTP does not allow.`);
  return [name.toLowerCase(), Buffer.from(value).toString("latin1")];
}

function replyOf({ status, headers, body }: HttpAnswer, request: Request): Reply {
  const metadataOf = (errorBody?: string): Metadata =>
    (request.isImported ? importedMetadata : answerMetadata)(
      { status, headers: request.headersToMetadata ? headers : {} },
      errorBody,
    );
  const text = storableText(body.toString());
  if (request.successStatus === "200" ? status !== 200 : status >= 300) {
    throw new CallError(`The endpoint answered ${statusLine(status)}.`, {
      isFinal: status < 500 && status !== 408 && status !== 429,
      retryAfterMs: retryAfterMs({ status, headers }),
      metadata: metadataOf(text.slice(0, ERROR_BODY_LENGTH)),
    });
  }
  const metadata = metadataOf();
  if (!isUtf8(body)) return { metadata, dataType: "BINARY", data: body.toString("base64") };
  return { metadata, ...textContent(text || "{}") };
}

export const restApiCall = defineNode({
  type: "restApiCall",
  doc: "Sends an HTTP request with the message's id as `X-Message-Id`, and the call's own as `X-Call-Id`. The answer, up to 1 MiB, replaces the data, and `status` and `statusCode` join the metadata.",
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
    queryParams: z.record(z.string(), z.string()).optional().describe("Templates, added to the URL."),
    repeatedQueryParams: z
      .array(z.object({ key: z.string(), value: z.string() }))
      .default([])
      .describe("`{key, value}` templates that come before those, for a name with several values."),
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
    const [{ isImported }, source] = [environment, config.restEndpointUrlPattern];
    const urlOf = isImported
      ? openUrlField(source, syntax, !config.queryParams)
      : escapedUrlField(source, syntax);
    const repeated = config.repeatedQueryParams.map(({ key, value }): [string, string] => [key, value]);
    const [headersOf, queryOf] = [
      pairsField("headers", Object.entries(config.headers), syntax),
      pairsField("queryParams", [...repeated, ...Object.entries(config.queryParams ?? {})], syntax),
    ];
    const isJsonBody = isImported ? !config.parseToPlainText : /^\s*[{[]/.test(config.body);
    const renderBody = (isJsonBody ? jsonField : textField)("body", config.body, syntax);
    const hasTemplate = (isImported ? config.body.trim() : config.body) !== "";
    const bodyOf = (message: Message, visit: Visit): Request["body"] => {
      if (!hasTemplate) return payloadOf(message, config.parseToPlainText);
      const text = renderBody(message, visit);
      if (!isImported || !isJsonBody) return textContent(text);
      inField("body", () => parseJson(text));
      return { dataType: "JSON", data: text };
    };
    const hasBody = !config.withoutRequestBody && !["GET", "HEAD", isImported && "OPTIONS"].includes(method);
    if (hasTemplate && !hasBody) environment.warn("body has no effect, since this request has none.");
    const login =
      config.username && `Basic ${Buffer.from(`${config.username}:${config.password}`).toString("base64")}`;
    const [tls, timeoutMs] = [tlsOf(config), Math.min(config.readTimeoutMs || Infinity, LONGEST_MS)];
    let last: { text: string; href: string } | undefined;
    const hrefOf = (message: Message, visit: Visit): string => {
      const [text, query] = [urlOf(message, visit), queryOf(message, visit)];
      if (query.length === 0 && text === last?.text) return last.href;
      const url = httpUrl(text);
      last = { text, href: url.href };
      for (const [name, value] of query) url.searchParams.append(name, value);
      return url.href;
    };
    const call = callOutside<Request>("restApiCall", config, environment);
    const handle: NodeHandler = (message, _batch, visit) => {
      const url = hrefOf(message, visit);
      const body = hasBody ? bodyOf(message, visit) : undefined;
      // Spreading objects here, or in `perform`, shows in the cost of a call.
      const headers: Request["headers"] = { "x-message-id": message.id, "x-call-id": randomUUID() };
      if (body) headers["content-type"] = CONTENT_TYPES[body.dataType];
      if (login) headers.authorization = login;
      for (const [name, value] of headersOf(message, visit).map(header)) headers[name] = value;
      return call({
        url,
        method,
        headers,
        body,
        timeoutMs,
        tls,
        successStatus,
        headersToMetadata,
        isImported,
      });
    };
    return { handle, errorKey: isImported ? "error" : undefined };
  },
  hostOf: ({ url }: Request) => httpUrl(url).origin,
  async perform(request: Request, { tenantId, services }) {
    const { url, method, headers, timeoutMs, tls, isImported } = request;
    const [body, maxRedirects] = [request.body && bytesOf(request.body), isImported ? 0 : undefined];
    return replyOf(
      await services.outboundHttp.request({
        tenantId,
        url,
        method,
        headers,
        body,
        timeoutMs,
        tls,
        maxRedirects,
      }),
      request,
    );
  },
});
