import { expect } from "vitest";

/** Under the names that an exported configuration gives them. */
export const SECRETS = {
  CONNECTION_HOUSE_PASSWORD: "connection password",
  INTEGRATION_METERS_SECRET: "first line",
  PROBE_SHOP_URL: "https://watch:probe-password@shop.invalid/health",
};

/** No answer shows these secrets, but a dry run of their configuration says whether they would change. */
export async function noteHiddenSecrets(gateway, recording) {
  const items = (await gateway.api.get("/api/config")).items.filter(({ kind }) =>
    ["connections", "integrations", "probes"].includes(kind),
  );
  // A secret whose variable is not set would count as unchanged.
  const named = Array.from(JSON.stringify(items).matchAll(/"\$env":"(\w+)"/g), ([, name]) => name);
  expect(new Set(named)).toEqual(new Set(Object.keys(SECRETS)));
  recording.facts.hiddenSecrets = { items, variables: SECRETS };
}
