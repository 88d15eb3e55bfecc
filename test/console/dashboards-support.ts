import { unique } from "../support/accounts.js";

export const button = (scope, name) => scope.getByRole("button", { name, exact: true });

export const widget = (page, name) => page.getByRole("region", { name, exact: true });

export const only = (device) => ({ kind: "entity", entityType: "DEVICE", id: device.id });

/** `states` holds widgets by state id. Each widget's title is its id. */
export async function createDashboard(api, states, title = unique("dashboard")) {
  const configuration = {
    format: 1,
    states: Object.entries(states).map(([id, widgets]) => ({
      id,
      widgets: widgets.map((one) => ({ id: one.title, width: 6, height: 4, ...one })),
    })),
  };
  const { id } = (await api.post("/api/dashboard", { title, configuration })).id;
  return { id, title, href: `/dashboards/${id}` };
}

export function placeOf(page) {
  const query = new URL(page.url()).searchParams;
  return { state: query.get("state"), params: JSON.parse(query.get("params") ?? "{}") };
}

export const tokensOf = (api, user) => api.get(`/api/user/${user.id}/token`);
