// What the console and the sandboxed frame say to each other. The console trusts nothing that the frame sends.

export interface EntityId {
  entityType: string;
  id: string;
}

export type Params = Record<string, unknown>;

/** The fixed list of what a script can ask the server. */
export const SERVICES = {
  deviceService: [
    "getDevice",
    "getDeviceInfo",
    "findByName",
    "getAllDeviceInfos",
    "saveDevice",
    "deleteDevice",
  ],
  assetService: ["getAsset", "getAssetInfo", "findByName", "getAllAssetInfos", "saveAsset", "deleteAsset"],
  customerService: ["getCustomer", "getCustomers", "saveCustomer", "deleteCustomer"],
  userService: ["getUser", "getUsers", "getCustomerUsers", "saveUser", "deleteUser", "showActivationLink"],
  attributeService: [
    "getEntityAttributes",
    "saveEntityAttributes",
    "deleteEntityAttributes",
    "getEntityTimeseriesLatest",
    "getEntityTimeseries",
    "saveEntityTimeseries",
    "deleteEntityTimeseries",
  ],
  entityRelationService: [
    "findByFrom",
    "findByTo",
    "findInfoByFrom",
    "findInfoByTo",
    "saveRelation",
    "deleteRelation",
  ],
  entityGroupService: ["changeEntityOwner"],
} as const;

export type ServiceCall = {
  [Service in keyof typeof SERVICES]: `${Service}.${(typeof SERVICES)[Service][number]}`;
}[keyof typeof SERVICES];

/** And of what it can ask of the page. */
export type PageCall =
  `page.${"ask" | "toast" | "refresh" | "go" | "back" | "showFrame" | "hideFrame" | "fail"}`;

export interface CallRequest {
  id: number;
  name: ServiceCall | PageCall;
  args: unknown[];
}

export interface CallReply {
  id: number;
  result?: unknown;
  error?: { status: number | undefined; message: string };
}

/** The console's first message, which brings the port for all others. */
export interface ActionRun {
  script: string;
  html: string;
  event: Record<string, unknown>;
  entityId: EntityId | undefined;
  entityName: string | undefined;
  entityLabel: string | undefined;
  additionalParams: Params;
  datasources: { entityId: string; entityType: string; entityName: string; entityLabel: string }[];
  currentUser: Record<string, unknown>;
  stateId: string;
  stateParams: Params;
  /** The console's theme, as values of CSS properties. */
  theme: Record<string, string>;
}

/** The frame's first message on the port, before it runs the script. */
export const STARTED = "started";
