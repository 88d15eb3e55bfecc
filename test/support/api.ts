import { randomBytes } from "node:crypto";

/** The REST API as a script sees it. */
export class Api {
  constructor(
    readonly baseUrl,
    readonly authorization,
  ) {}

  as(authorization) {
    return new Api(this.baseUrl, () => authorization);
  }

  /** Any answer, as `{ status, body, text, headers }`. A string, buffer or form is sent as it is. */
  async call(method, path, body?) {
    const authorization = this.authorization();
    const isForm = body instanceof FormData;
    const isRaw = isForm || typeof body === "string" || Buffer.isBuffer(body);
    const response = await fetch(this.baseUrl() + path, {
      method,
      headers: {
        ...(!isForm && { "content-type": "application/json" }),
        ...(authorization && { "x-authorization": authorization }),
      },
      body: isRaw ? body : JSON.stringify(body),
    });
    const text = await response.text();
    const isJson = text && response.headers.get("content-type")?.includes("application/json");
    return {
      status: response.status,
      body: isJson ? JSON.parse(text) : undefined,
      text,
      headers: response.headers,
      redirected: response.redirected,
    };
  }

  /** The body of an answer that must be 200. */
  async ok(method, path, body?) {
    const answer = await this.call(method, path, body);
    if (answer.status !== 200) throw new Error(`${method} ${path} gave ${answer.status}: ${answer.text}`);
    return answer.body;
  }

  get = (path) => this.ok("GET", path);
  post = (path, body = {}) => this.ok("POST", path, body);
  put = (path, body = {}) => this.ok("PUT", path, body);
  delete = (path) => this.ok("DELETE", path);

  async createDevice(fields = {}) {
    const token = randomBytes(10).toString("hex");
    const json = await this.post(`/api/device?accessToken=${token}`, {
      name: `device-${randomBytes(5).toString("hex")}`,
      ...fields,
    });
    return {
      id: json.id.id,
      name: json.name,
      token,
      json,
      data: `/api/plugins/telemetry/DEVICE/${json.id.id}`,
    };
  }

  /** `{ key: value }` */
  async latest(device) {
    const series = await this.get(`${device.data}/values/timeseries?useStrictDataTypes=true`);
    return Object.fromEntries(Object.entries(series).map(([key, [point]]) => [key, point.value]));
  }

  /** All points of a key, oldest first. */
  async history(device, key) {
    const range =
      "startTs=-9000000000000000&endTs=9000000000000000&limit=500000&orderBy=ASC&useStrictDataTypes=true";
    return (
      (await this.get(`${device.data}/values/timeseries?key=${encodeURIComponent(key)}&${range}`))[key] ?? []
    );
  }

  async attributes(device, scope = "CLIENT_SCOPE") {
    const attributes = await this.get(`${device.data}/values/attributes/${scope}`);
    return Object.fromEntries(attributes.map(({ key, value }) => [key, value]));
  }

  /** Without a code, all but the ends of connections. */
  async diagnostics(device, code?) {
    const { data } = await this.get(`/api/device/${device.id}/diagnostics?pageSize=1000&page=0`);
    return data.filter((diagnostic) =>
      code ? diagnostic.code === code : diagnostic.code !== "disconnected",
    );
  }
}
