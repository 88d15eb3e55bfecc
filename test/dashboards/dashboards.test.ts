import { expect, test } from "vitest";
import { createCustomer } from "../support/accounts.js";
import { startGateway } from "../support/gateway.js";

const gateway = await startGateway();
const { api } = gateway;

test("a dashboard keeps its configuration as sent, and is read by the customers it is shared with", async () => {
  const [customer, other] = [await createCustomer(api), await createCustomer(api)];
  const configuration = { widgets: { zz: 1, a: [2] } };
  const { id } = (await api.post("/api/dashboard", { title: "Plant", configuration })).id;
  await api.post(`/api/customer/${other.id}/dashboard/${id}`);
  expect((await api.post(`/api/customer/${customer.id}/dashboard/${id}`)).assignedCustomers).toHaveLength(2);
  const seen = await customer.api.get(`/api/dashboard/${id}`);
  expect(JSON.stringify(seen.configuration)).toBe(JSON.stringify(configuration));
  expect(seen.assignedCustomers).toEqual([
    { customerId: customer.json.id, title: customer.json.title, public: false },
  ]);
  expect((await customer.api.get(`/api/customer/${customer.id}/dashboards`)).data).toEqual([
    { ...seen, configuration: undefined },
  ]);
  await api.delete(`/api/customer/${customer.id}/dashboard/${id}`);
  expect((await customer.api.call("GET", `/api/dashboard/info/${id}`)).status).toBe(403);
  await api.delete(`/api/dashboard/${id}`);
  expect((await api.get("/api/tenant/dashboards")).data).toEqual([]);
});
