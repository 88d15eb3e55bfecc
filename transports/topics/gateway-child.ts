import type { Link } from "../session/links.js";
import type { AttributeUpdate } from "../session/messages.js";
import type { DeviceSession } from "../session/session.js";
import type { GatewayCodec } from "./gateway-codec.js";
import { GATEWAY_DOWNLINKS } from "./names.js";

/** What a child needs of its gateway's connection. */
export interface ChildCarrier {
  readonly codec: GatewayCodec;
  qosOf(topic: string): 0 | 1;
  send(topic: string, payload: Buffer): Promise<void>;
  forget(child: GatewayChild): void;
}

const COMMANDS_IN_FLIGHT = 8;

/** A device behind a gateway. From its first message on, it is connected and gets its commands and attributes. */
export class GatewayChild implements Link {
  readonly kind = "child";
  private readonly stopCommands: () => void;

  constructor(
    /** What the gateway calls it, even after it is renamed. */
    readonly name: string,
    readonly session: DeviceSession,
    private readonly carrier: ChildCarrier,
  ) {
    const { links, dispatcher } = session.context;
    this.stopCommands = dispatcher.subscribe(session.device.id, {
      get isConfirmed() {
        return carrier.qosOf(GATEWAY_DOWNLINKS.rpc) === 1;
      },
      window: COMMANDS_IN_FLIGHT,
      send: (command) => carrier.send(GATEWAY_DOWNLINKS.rpc, carrier.codec.command(name, command)),
    });
    links.add(this);
    session.touch();
  }

  onAttributes(update: AttributeUpdate): void {
    void this.carrier.send(
      GATEWAY_DOWNLINKS.attributes,
      this.carrier.codec.attributeUpdate(this.name, update),
    );
  }

  evict(_reason: unknown, detail: string): void {
    this.close(detail);
  }

  close(reason: string): void {
    this.stopCommands();
    this.carrier.forget(this);
    if (this.session.context.links.remove(this)) this.session.diagnose("disconnected", reason);
  }
}
