import { randomUUID } from "node:crypto";

export const share = (api, device, values) => api.post(`${device.data}/attributes/SHARED_SCOPE`, values);

/** Sends a persistent command, and gives a function that reads it. */
export async function persistent(api, device, fields = {}, way = "twoway") {
  const { rpcId } = await api.post(`/api/rpc/${way}/${device.id}`, {
    method: "go",
    params: {},
    persistent: true,
    timeout: 600_000,
    ...fields,
  });
  const read = () => api.get(`/api/rpc/persistent/${rpcId}`);
  return { id: rpcId, read, status: async () => (await read()).status };
}

export const createProfile = (api, fields = {}) =>
  api.post("/api/deviceProfile", { name: randomUUID(), ...fields });

export async function provisioningProfile(api, type = "ALLOW_CREATE_NEW_DEVICES") {
  const keys = { provisionDeviceKey: randomUUID(), provisionDeviceSecret: "the secret" };
  const profile = await createProfile(api, {
    provisionType: type,
    provisionDeviceKey: keys.provisionDeviceKey,
    profileData: { provisionConfiguration: { type, provisionDeviceSecret: keys.provisionDeviceSecret } },
  });
  return { keys, profile };
}

export async function uploadPackage(
  gateway,
  deviceProfileId,
  bytes,
  { query = "checksumAlgorithm=SHA256", ...fields } = {},
) {
  const info = await gateway.api.post("/api/otaPackage", {
    title: "pump",
    version: randomUUID(),
    type: "FIRMWARE",
    deviceProfileId,
    ...fields,
  });
  const body = new FormData();
  body.set("file", new Blob([bytes]), "pump.bin");
  const response = await fetch(`${gateway.url}/api/otaPackage/${info.id.id}?${query}`, {
    method: "POST",
    headers: { authorization: gateway.api.authorization() },
    body,
  });
  return response.json();
}

/** A new customer, and the API as one of its users. */
export async function customerUser(api) {
  const customer = await api.post("/api/customer", { title: randomUUID() });
  const user = await api.post("/api/user?sendActivationMail=false", {
    email: `${randomUUID()}@tidegate.local`,
    authority: "CUSTOMER_USER",
    customerId: customer.id,
  });
  const key = await api.post("/api/apiKey", { userId: user.id });
  return { customer, api: api.as(`ApiKey ${key.value}`) };
}
