import { GatewayError } from "../../core/errors.js";
import { TokenBucket } from "../../core/pacing/token-bucket.js";
import type { Login } from "../../services/fleet/devices/credentials.js";
import type { DeviceIdentity } from "../../services/fleet/devices/directory.js";
import type { Metrics, Tally } from "../../platform/observability/metrics.js";
import { Deadlines } from "./deadlines.js";
import { CommandDispatcher } from "./dispatcher.js";
import { Links } from "./links.js";
import { LoginThrottle } from "./login-throttle.js";
import { OwnWrites } from "./own-writes.js";
import { provision, type ProvisionAnswer } from "./provisioning.js";
import { DeviceSession, type SessionContext, type TransportName } from "./session.js";

/** Where a login comes from. */
export interface Origin {
  transport: TransportName;
  address: string;
}

const TRANSPORTS: TransportName[] = ["mqtt", "http", "coap", "tcp"];

const refusedLogins = (metrics: Metrics, transport: TransportName): Tally =>
  metrics.counter("logins_refused", "Device logins that were refused.", { transport });

/** Lets devices in. */
export class DeviceSessions {
  readonly context: SessionContext;
  private readonly throttle: LoginThrottle;
  private readonly refusalsLogged = new TokenBucket(10, 60_000);

  constructor(private readonly services: SessionContext["services"]) {
    const { settings } = services;
    // At 0 from the start, or an alert would miss the first.
    for (const transport of TRANSPORTS) refusedLogins(services.metrics, transport);
    this.throttle = new LoginThrottle(settings.failedLoginsPerMinute);
    this.context = {
      services,
      links: new Links(services),
      dispatcher: new CommandDispatcher(services),
      ownWrites: new OwnWrites(services),
      deadlines: new Deadlines(),
    };
  }

  /** Nothing, unless the login can be judged without a query. */
  openKnown(login: Login, transport: TransportName): DeviceSession | undefined {
    const device = this.services.directory.trusted(login);
    return device && this.admit(device, transport);
  }

  /** The first of `logins` that is a device's counts. */
  async open(logins: Login[], { transport, address }: Origin): Promise<DeviceSession> {
    const known = logins[0] && this.openKnown(logins[0], transport);
    if (known) return known;
    const { directory, log, metrics } = this.services;
    const find = async (): ReturnType<typeof directory.authenticate> => {
      for (const login of logins) {
        const device = await directory.authenticate(login);
        if (device) return device;
      }
      refusedLogins(metrics, transport).value++;
      if (this.refusalsLogged.take()) log.info({ transport, address }, "a device's login was refused");
      return undefined;
    };
    const device = await (logins.some((login) => directory.recognises(login))
      ? find()
      : this.throttle.attempt(address, find));
    if (device) return this.admit(device, transport);
    if (logins.every((login) => "username" in login && !login.username)) {
      throw new GatewayError("missing_credentials", {
        problem: "The username is missing.",
        fix: "Send the device's access token as the username.",
      });
    }
    throw new GatewayError("unknown_token", {
      problem: "No device has these credentials.",
      fix: "Look up its access token with `tidegate device list`.",
    });
  }

  /** A wrong key or secret counts as a failed login. */
  async provision(payload: Buffer, { address }: Origin): Promise<ProvisionAnswer> {
    let answer!: ProvisionAnswer;
    await this.throttle.attempt(address, async () => {
      answer = await provision(this.services, payload);
      return answer.status === "NOT_FOUND" ? undefined : answer;
    });
    return answer;
  }

  start(): void {
    const { services, links, dispatcher } = this.context;
    services.tasks.start(links.task);
    services.tasks.startOwned(dispatcher.task);
    services.teardown.add(() => dispatcher.close());
  }

  private admit(device: DeviceIdentity, transport: TransportName): DeviceSession {
    this.services.presence.touch(device.id);
    return new DeviceSession(device, transport, this.context);
  }
}
