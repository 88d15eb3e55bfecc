import { inputSchema } from "../../api/openapi.js";
import { ROUTES } from "../../api/routes/index.js";
import { pathValues, samples } from "./samples.js";

export const keyOf = ({ method, url }) => `${method} ${[url].flat()[0]}`;
export const guarded = ROUTES.filter(({ access }) => access !== "public");

export const send = (api, { route, path, body }) => api.call(route.method, path, body);
export const label = ({ route, path, body }) => `${route.method} ${path} ${JSON.stringify(body) ?? ""}`;

/** Makes requests that aim at the things of `victim`. */
export function aimAt(victim) {
  function targetTypeOf(route) {
    try {
      return route.target?.({ params: pathValues(victim), query: {}, body: {} }).entityType;
    } catch {
      return undefined;
    }
  }

  /** The samples that were taught, else one that follows from the declaration, else none. */
  function samplesOf(route, own) {
    const taught = samples(victim, own)[keyOf(route)];
    if (taught) return [taught].flat().map((sample) => ({ ...sample, isTaught: true }));
    if (victim.ids[targetTypeOf(route)]) return [{}];
    const takesIds = JSON.stringify([route.query, route.body].map(inputSchema)).includes('"format":"uuid"');
    return route.target || takesIds || String(route.url).includes(":") ? [] : [{ ownOnly: true }];
  }

  function requestsOf(route, own) {
    return samplesOf(route, own).flatMap((sample) => {
      const values = { ...pathValues(victim), id: victim.ids[targetTypeOf(route)], ...sample.params };
      // A parameter that names no entity can be anything: access is checked first.
      const fill = (url) => url.replace(/:(\w+)/g, (_, name) => encodeURIComponent(values[name] ?? "1"));
      const query = new URLSearchParams(sample.query).toString();
      return [route.url].flat().map((url) => ({ ...sample, route, path: `${fill(url)}?${query}` }));
    });
  }

  return { targetTypeOf, samplesOf, requestsOf };
}
