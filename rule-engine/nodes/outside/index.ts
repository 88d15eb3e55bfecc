import type { NodeDefinition } from "../../node.js";
import { dbClient } from "./db-client.js";
import { mqttClient } from "./mqtt-client.js";
import { net } from "./net.js";
import { restApiCall } from "./rest-api-call.js";
import { sendEmail } from "./send-email.js";
import { toEmail } from "./to-email.js";

export const OUTSIDE_NODES: NodeDefinition[] = [restApiCall, mqttClient, sendEmail, toEmail, dbClient, net];
