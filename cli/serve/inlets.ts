import type { Services } from "../../services/services.js";
import { deviceIntake } from "../../transports/integration/intake.js";

/** Opens the ports and connections that users configure: rule endpoints and integrations. */
export async function startInlets(services: Services): Promise<void> {
  services.uplinks.attach(deviceIntake(services.settings));
}
