import type { Services } from "../../services/services.js";

/** Opens the ports and connections that users configure: rule endpoints and integrations. */
export async function startInlets(_services: Services): Promise<void> {}
