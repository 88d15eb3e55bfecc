import { randomUUID } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ROUTES } from "../../api/routes/index.js";
import { startGateway } from "../support/gateway.js";
import { ROOT } from "../support/process.js";

const { api } = await startGateway();
const THINGSBOARD_ROUTES = join(ROOT, "../shared/reference/routes.txt");

async function answerTo(route, as = api) {
  const [method, path] = route.replaceAll("{}", randomUUID()).split(" ");
  const { status, body } = await as.call(method, path);
  return `${status} ${body?.message}`;
}

test.each([
  "GET /api/device/typos",
  "GET /api/tenant/unheardOf",
  "GET /api/user/unheardOf/token",
  "POST /api/customer/everyone/device/{}",
  "GET /api/alarm/unheardOf/{}",
  "GET /api/alarm/{}/unheardOf",
])("%s is no route, whoever asks", async (route) => {
  for (const as of [api, api.as(undefined)])
    expect(await answerTo(route, as)).toMatch(/^404 There is no route/);
});

test("a mangled id or type is still named as such", async () => {
  expect(await answerTo("GET /api/device/1b2c")).toMatch(/^400 .*not a UUID/);
  expect(await answerTo("GET /api/alarm/DEVISE/{}")).toMatch(/^400 .*entityType/);
  expect(await answerTo("GET /api/alarm/device/{}")).toMatch(/^404 The device/);
});

test.skipIf(!existsSync(THINGSBOARD_ROUTES))(
  "each route of ThingsBoard's is served or is a 404",
  async () => {
    const served = new Set(
      ROUTES.flatMap(({ method, url }) =>
        [url].flat().map((one) => `${method} ${one.replace(/:\w+/g, "{}")}`),
      ),
    );
    const routes = readFileSync(THINGSBOARD_ROUTES, "utf8").match(/^[A-Z]+ \/api\/.*/gm);
    const missing = routes.filter((route) => !served.has(route));
    expect(missing).not.toEqual([]);
    for (const route of missing) expect.soft(await answerTo(route), route).toMatch(/^404 There is no route/);
  },
);

test("the OpenAPI document has every route, and its page needs nothing from outside", async () => {
  const nobody = api.as(undefined);
  const { body: document, text } = await nobody.call("GET", "/docs/openapi.json");
  for (const { method, url } of ROUTES)
    for (const path of [url].flat())
      expect(document.paths[path.replace(/:(\w+)/g, "{$1}")], path).toHaveProperty(method.toLowerCase());
  for (const [, pointer] of text.matchAll(/"\$ref":"#\/([^"]*)"/g))
    expect(document).toHaveProperty(pointer.split("/"));
  const operationIds = Object.values(document.paths).flatMap((path) =>
    Object.values(path).map(({ operationId }) => operationId),
  );
  expect(operationIds.filter((id, n) => operationIds.indexOf(id) !== n)).toEqual([]);
  const changes = Object.values(document.paths).flatMap(({ post, put }) => [post ?? [], put ?? []].flat());
  expect(changes.filter(({ requestBody }) => !requestBody).map(({ operationId }) => operationId)).toEqual([]);
  expect(document.components.schemas.postAlarm.required).toEqual(["type", "originator", "severity"]);
  expect(document.paths["/api/customers"].get.parameters).toContainEqual(
    expect.objectContaining({
      name: "sortOrder",
      required: false,
      schema: { type: "string", enum: ["ASC", "DESC"] },
    }),
  );

  const page = await nobody.call("GET", "/docs");
  expect(page.headers.get("content-security-policy")).toContain("default-src 'self'");
  const assets = Array.from(page.text.matchAll(/(?:src|href)="(?!data:)([^"]+)"/g), ([, path]) =>
    nobody.call("GET", path),
  );
  expect((await Promise.all(assets)).map(({ status }) => status)).toEqual([200, 200, 200]);
});
