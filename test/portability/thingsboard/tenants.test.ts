import { expect, test } from "vitest";
import { load, startEndpoint } from "../../rules/support.js";
import { createSystemAdministrator, createTenant } from "../../support/accounts.js";
import { startGateway } from "../../support/gateway.js";
import { alarmsOf, exported } from "./support.js";

const gateway = await startGateway();
const stranger = await createTenant(await createSystemAdministrator(gateway));
const errorOf = async (node, data) => (await (await load(stranger, exported({ node })))(data)).end.error;

test("the address check applies to a URL that an unescaped value completes", async () => {
  const { url, requests } = await startEndpoint();
  const call = ["RestApiCall", { restEndpointUrlPattern: "http://$[place]" }];
  expect(await errorOf(call, { place: `${new URL(url).host}/a` })).toContain('"127.0.0.1" port');
  expect(requests).toEqual([]);
});

test("an alarm in the data cannot name another tenant's device", async () => {
  const device = await gateway.api.createDevice();
  const alarm = { type: "Leak", severity: "MAJOR", originator: device.json.id };
  expect(await errorOf(["CreateAlarm", { useMessageAlarmData: true }], alarm)).toContain("was not found");
  expect(await alarmsOf(gateway.api, device)).toEqual([]);
});
