import { z } from "zod";

export const isWebUrl = (text: string): boolean => /^https?:\/\/\S/i.test(text) && URL.canParse(text);

export const webUrl = z.string().trim().max(4096).refine(isWebUrl, "must be an http:// or https:// URL");

export const seconds = z.number().positive().max(86_400);

export const portNumber = z.int().min(1).max(65_535);

const httpStatus = z.int().min(100).max(599);

const targetFields = {
  http: z
    .object({
      url: webUrl,
      expectStatus: z.union([httpStatus, z.array(httpStatus).min(1).max(500)]).default(200),
      expectBodyContains: z.string().max(4096).optional(),
      requestTimeout: seconds.default(5),
    })
    .optional(),
  tcp: z
    .object({ host: z.string().trim().min(1).max(255), port: portNumber, connectTimeout: seconds.default(3) })
    .optional(),
};

const hasOneTarget = ({ http, tcp }: { http?: unknown; tcp?: unknown }): boolean => !http !== !tcp;
const ONE_TARGET = "needs exactly one of http and tcp";

export const probeTarget = z.object(targetFields).refine(hasOneTarget, ONE_TARGET);

export const probeDefinition = z
  .object({
    autoStart: z.boolean().default(true),
    interval: seconds.min(5, "must be at least 5 seconds").default(30),
    failureThreshold: z.int().min(1).max(1_000_000).default(2),
    ...targetFields,
  })
  .refine(hasOneTarget, ONE_TARGET);

export type ProbeTarget = z.output<typeof probeTarget>;
export type ProbeDefinition = z.output<typeof probeDefinition>;

export const withoutLogin = (url: string | URL): URL =>
  Object.assign(new URL(url), { username: "", password: "" });

/** Without the password that a URL may hold. */
export function endpointOf({ http, tcp }: ProbeTarget): string {
  if (!http) return `${tcp?.host}:${tcp?.port}`;
  return withoutLogin(http.url).href;
}
