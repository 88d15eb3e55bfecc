import { beforeAll, expect, test, vi } from "vitest";
import { z } from "zod";
import { ROUTES } from "../../api/routes/index.js";
import { SCHEMA_NAMES } from "../../core/contracts/common.js";
import { createSystemAdministrator } from "../support/accounts.js";
import { Api } from "../support/api.js";
import { startGateway } from "../support/gateway.js";
import { furnish, takeApart } from "./furnishing.js";
import { createVictim } from "./victim.js";
import { aimAt, guarded, keyOf, send } from "./walk.js";

const gateway = await startGateway();

// As in the server's router, a fixed part of a path wins over a parameter.
const patterns = ROUTES.flatMap((route) =>
  [route.url].flat().map((url) => ({
    route,
    pattern: new RegExp(`^${url.replace(/:\w+/g, "[^/?]+")}(\\?|$)`),
    rank: url.replace(/\/(:?)[^/]*/g, (_, colon) => (colon ? "1" : "0")),
  })),
).sort((a, b) => a.rank.localeCompare(b.rank));

/** Each route's successful answers, those of the set-up too. */
const answers = new Map(ROUTES.map((route) => [route, []]));
const refusals = new Map();

beforeAll(async () => {
  const { call } = Api.prototype;
  vi.spyOn(Api.prototype, "call").mockImplementation(async function (method, path, body) {
    const answer = await call.call(this, method, path, body);
    const found = patterns.find(({ route, pattern }) => route.method === method && pattern.test(path));
    if (answer.status === 200) answers.get(found?.route)?.push(answer);
    else refusals.set(found?.route, answer.text);
    return answer;
  });

  const system = await createSystemAdministrator(gateway);
  const victim = await createVictim(gateway, system);
  const callers = { SYS_ADMIN: system, TENANT_ADMIN: victim.api, CUSTOMER_USER: victim.customer.api };
  const { requestsOf } = aimAt(victim);
  const walk = async (routes) => {
    for (const request of routes.flatMap((route) => requestsOf(route, victim.device)))
      for (const authority of request.route.access)
        // The unknown parameter draws a warning, which some answers carry as a field.
        await send(callers[authority], { ...request, path: `${request.path}&unknown=1` });
  };
  const having = (...methods) =>
    guarded.filter(({ method, url }) => methods.includes(method) && url !== "/api/auth/logout");

  await furnish(gateway, victim);
  await gateway.api.get("/api/overview");
  await walk(having("GET"));
  await walk(having("POST", "PUT"));
  await walk(having("GET"));
  await takeApart(gateway, victim);
  // A part has a longer path than its whole, and the callers must last to the end.
  const depth = (route) => keyOf(route).split("/").length;
  await walk(
    having("DELETE")
      .filter(({ url }) => !/^\/api\/(user|customer|tenant)\/:id$/.test(url))
      .sort((a, b) => depth(b) - depth(a)),
  );
  await victim.api.delete(`/api/user/${victim.ids.USER}`);
  await victim.api.delete(`/api/customer/${victim.ids.CUSTOMER}`);
  await victim.api.post("/api/auth/logout");
  await system.delete(`/api/tenant/${victim.ids.TENANT}`);
}, 120_000);

test("every route gave a successful answer: teach a new one in samples.ts or furnishing.ts", () => {
  const missed = ROUTES.filter((route) => answers.get(route).length === 0);
  expect(missed.map((route) => `${keyOf(route)}: ${refusals.get(route) ?? "not called"}`)).toEqual([]);
});

test("each answer is what its route declares, and has no other field", () => {
  for (const [route, given] of answers) {
    const { response } = route;
    for (const { body, text, headers, redirected } of given) {
      const about = `${keyOf(route)} answered ${text.slice(0, 1000)}`;
      expect.soft(redirected, about).toBe(response === "redirect");
      if (redirected) continue;
      if (response === "nothing") expect.soft(text, about).toBe("");
      else if (response.file) {
        const type = headers.get("content-type").split(";")[0];
        expect
          .soft(response.file.includes(type) || response.file.includes("*/*"), `${type}: ${about}`)
          .toBe(true);
      } else {
        // Parsing drops what is not declared, and fills in defaults.
        const { data, error } = response.safeParse(body);
        expect.soft(error?.issues ?? data, about).toEqual(body);
        expect.soft(text === "", about).toBe(body === undefined);
      }
    }
  }
});

/** The lists in a value, however deep, each with its declaration. */
function* listsIn(schema, value, path) {
  if (value == null) return;
  if (schema instanceof z.ZodArray || schema instanceof z.ZodRecord) {
    const [item, items] = [schema.element ?? schema.valueType, Object.values(value)];
    yield { schema, item, path, isFilled: items.length > 0 };
    for (const each of items) yield* listsIn(item, each, `${path}[]`);
  } else if (schema instanceof z.ZodObject) {
    for (const [name, field] of Object.entries(schema.shape))
      yield* listsIn(field, value[name], `${path}.${name}`);
  } else if (schema instanceof z.ZodUnion) {
    yield* listsIn(
      schema.options.find((option) => option.safeParse(value).success),
      value,
      path,
    );
  } else if (schema?.unwrap) yield* listsIn(schema.unwrap(), value, path);
}

test("no list passes by being empty", () => {
  const found = [...answers].flatMap(([route, given]) =>
    given.flatMap(({ body }) => [...listsIn(route.response, body, keyOf(route) + " ")]),
  );
  // A route's own list must be filled there; a list of objects further in, by any route that has it.
  const lists = found.flatMap((list) =>
    / (\.data)?$/.test(list.path)
      ? { ...list, key: list.path }
      : list.item instanceof z.ZodObject
        ? { ...list, key: list.schema }
        : [],
  );
  const filled = new Set(lists.filter(({ isFilled }) => isFilled).map(({ key }) => key));
  expect(filled.size).toBeGreaterThan(50);
  expect([...new Set(lists.filter(({ key }) => !filled.has(key)).map(({ path }) => path))]).toEqual([]);
});

test("OpenAPI shows each answer, and each name once", async () => {
  const { paths, components } = await gateway.api.get("/docs/openapi.json");
  const names = [...SCHEMA_NAMES.values()];
  expect(names.filter((name, at) => names.indexOf(name) !== at || !components.schemas[name])).toEqual([]);
  for (const { method, url, response } of ROUTES) {
    const path = [url].flat()[0].replace(/:(\w+)/g, "{$1}");
    const { content = {} } = paths[path][method.toLowerCase()].responses[response === "redirect" ? 303 : 200];
    expect
      .soft(Object.keys(content), path)
      .toEqual(typeof response === "string" ? [] : (response.file ?? ["application/json"]));
  }
  const refTo = (name) => ({ $ref: `#/components/schemas/${name}` });
  expect(paths["/api/probes"].get.responses[200].content["application/json"].schema).toEqual(
    refTo("ProbePage"),
  );
  expect(components.schemas.ProbePage.properties.data.items).toEqual(refTo("Probe"));
  expect(components.schemas.Probe.required).toContain("interval");
  expect(components.schemas.Probe).not.toHaveProperty("additionalProperties");
});
