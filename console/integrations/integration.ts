import type { ConverterSource, Integration as Stored } from "../../core/contracts/integration.js";

/** The fields that the form edits. Any others are sent back as they came. */
export interface Integration extends Pick<Stored, "enabled" | "port" | "admission" | "uplink"> {
  name: string;
  /** The server fills in the settings that are left out. */
  framing: { type: string; [setting: string]: string | number | boolean | undefined };
  downlink?: ConverterSource;
}

export const integrationPath = (name: string): string => `/api/integrations/${encodeURIComponent(name)}`;

export const SAMPLE_LINE = "meter-7,229.5";

export const NEW_INTEGRATION: Integration = {
  name: "",
  enabled: true,
  port: 10_560,
  admission: { addresses: ["127.0.0.1"] },
  framing: { type: "TEXT" },
  uplink: {
    language: "js",
    script: `// payload: one frame's bytes, such as "${SAMPLE_LINE}"
var fields = decodeToString(payload).split(",");
return {
  deviceName: fields[0],
  deviceType: "meter",
  telemetry: { volts: parseFloat(fields[1]) },
};
`,
  },
};

export const NEW_DOWNLINK: ConverterSource = {
  language: "js",
  script: 'return { contentType: "TEXT", data: JSON.stringify(msg) + "\\n" };\n',
};
