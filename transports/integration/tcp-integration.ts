import type { Socket } from "node:net";
import { isDeepStrictEqual } from "node:util";
import type { Integration } from "../../core/contracts/integration.js";
import type { Metadata } from "../../core/message.js";
import { SLOW_READER } from "../../platform/net/backlog.js";
import { type FramePeer, FrameServer, plainAddress } from "../../platform/net/frame-server.js";
import { TCP_KEEP_ALIVE } from "../../platform/net/listen.js";
import type { StoredInlet } from "../../services/connectors/runtime/inlets.js";
import { checkPort, openPort } from "../../services/connectors/runtime/ports.js";
import type { RunningInlet } from "../../services/connectors/runtime/supervisor.js";
import { framingOf, parseIntegration } from "../../services/connectors/integrations/definition.js";
import { compileFrameDecoder } from "../../services/connectors/integrations/frames.js";
import type { UplinkConverter } from "../../services/connectors/integrations/uplinks.js";
import type { Services } from "../../services/services.js";
import { admissionOf } from "./admission.js";
import { Recipients } from "./recipients.js";

type Parts = Pick<
  Services,
  "settings" | "log" | "bus" | "uplinks" | "converterSandbox" | "inletDiagnostics" | "integrationDownlinks"
>;

const sourceOf = ({ remoteAddress }: Metadata): string => `(From ${remoteAddress}.)`;

/** A change to these ends the open connections. */
const connectionRules = ({ port, admission, framing, socket }: Integration): object => ({
  port,
  admission,
  framing,
  socket,
});

async function converterOf(
  services: Parts,
  inlet: StoredInlet,
  integration: Integration,
): Promise<UplinkConverter> {
  const decode = await compileFrameDecoder(
    integration,
    { sandbox: services.converterSandbox, limits: services.settings },
    (code, message, frame) => services.inletDiagnostics.record(inlet, code, message, frame),
  );
  const { tenantId, origin } = inlet;
  return services.uplinks.converter(
    { tenantId, origin, transport: "integration", maxDevices: integration.maxDevices, sourceOf },
    decode,
  );
}

export async function startIntegration(
  services: Parts,
  inlet: StoredInlet,
  definition: unknown,
): Promise<RunningInlet> {
  const { settings, inletDiagnostics } = services;
  let integration = parseIntegration(definition);
  const { port, socket: options } = integration;
  checkPort({ protocol: "tcp", number: port }, settings);
  let converter = await converterOf(services, inlet, integration);
  const { admitsAddress, admitsLine } = admissionOf(integration.admission, settings.failedLoginsPerMinute);
  const onSlowReader = (): void => inletDiagnostics.record(inlet, ...SLOW_READER);
  const recipients = new Recipients(services, { ...inlet, onSlowReader }, options.sendBufferKb * 1024);

  const accept = (socket: Socket): FramePeer | undefined => {
    const remoteAddress = plainAddress(socket.remoteAddress);
    const metadata = { remoteAddress, remotePort: String(socket.remotePort) };
    const onProblem: FramePeer["onProblem"] = (code, message, bytes) =>
      inletDiagnostics.record(inlet, code, `${message} ${sourceOf(metadata)}`, bytes);
    if (!admitsAddress(remoteAddress)) {
      onProblem("not_admitted", "The sender's address is not in the list.");
      return undefined;
    }
    return {
      greeting: admitsLine && {
        withinMs: settings.connectTimeoutMs,
        admits: (line) => admitsLine(line, remoteAddress),
      },
      onProblem,
      async onFrame(frame) {
        // The converter has recorded why it refused.
        const devices = await converter.accept(frame, metadata).catch(() => []);
        if (integration.downlink) for (const { id } of devices) await recipients.heardFrom(id, socket);
      },
    };
  };
  const listener = new FrameServer(
    { framing: framingOf(integration), quietMs: options.quietMs, idleMs: options.idleSeconds * 1000 },
    {
      noDelay: options.noDelay,
      ...TCP_KEEP_ALIVE,
      keepAlive: options.keepAlive,
      highWaterMark: options.receiveBufferKb * 1024,
    },
    accept,
  );
  const stop = (): Promise<void> => listener.close().finally(() => recipients.close());
  await openPort(listener.server, { port, backlog: options.backlog }, services).catch(
    async (error: unknown) => {
      await stop();
      throw error;
    },
  );
  return {
    stop,
    async update(changed) {
      const next = parseIntegration(changed);
      if (!isDeepStrictEqual(connectionRules(next), connectionRules(integration))) return false;
      [converter, integration] = [await converterOf(services, inlet, next), next];
      return true;
    },
  };
}
