import type { RestClient } from "../../cli/client.js";

export interface Step {
  type: string;
  configuration?: object;
  /** The output that leads to the next step. */
  onward?: string;
}

export const SAVE: Step = { type: "saveTimeseries" };

export const webhookTo = (url: string, options: object = {}): Step => ({
  type: "restApiCall",
  configuration: { restEndpointUrlPattern: url, ...options },
});

/** A chain in which telemetry passes the steps in turn. A node's id is its type. */
export function chainOf(steps: Step[], root = true): object {
  const all = [{ type: "msgTypeSwitch", onward: "Post telemetry" }, ...steps];
  return {
    ruleChain: { root },
    metadata: {
      nodes: all.map(({ type, configuration }: Step) => ({ id: type, type, configuration })),
      connections: steps.map(({ type }, at) => ({
        fromId: all[at]!.type,
        toId: type,
        type: all[at]!.onward ?? "Success",
      })),
    },
  };
}

export const CHAIN_PATH = "/api/chains/load";

export const setRootChain = (api: RestClient, steps: Step[]): Promise<unknown> =>
  api.send("PUT", CHAIN_PATH, { body: chainOf(steps) });

export async function editDefaultProfile(api: RestClient, data: object): Promise<void> {
  const { id } = await api.get<{ id: { id: string } }>("/api/deviceProfileInfo/default");
  const profile = await api.get<{ profileData?: object }>(`/api/deviceProfile/${id.id}`);
  await api.send("POST", "/api/deviceProfile", {
    body: { ...profile, profileData: { ...profile.profileData, ...data } },
  });
}

export const ALARM_TYPE = "Over the limit";

/** Raises an alarm while `key` is over `limit`, and clears it otherwise. If the alarm quotes the reading,
 * each new reading changes it, and so causes an event. */
export async function setAlarmRule(
  api: RestClient,
  key: string,
  limit: number,
  quotes = false,
): Promise<void> {
  const when = (operation: string): object => ({
    condition: [
      {
        key: { type: "TIME_SERIES", key },
        predicate: { type: "NUMERIC", operation, value: { defaultValue: limit } },
      },
    ],
  });
  const rule = {
    alarmType: ALARM_TYPE,
    createRules: {
      MAJOR: { condition: when("GREATER"), alarmDetails: quotes ? `It is at \${${key}}` : undefined },
    },
    clearRule: { condition: when("LESS_OR_EQUAL") },
  };
  await editDefaultProfile(api, { alarms: [rule] });
}
