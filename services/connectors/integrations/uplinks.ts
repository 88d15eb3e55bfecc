import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import type { ConverterSource } from "../../../core/contracts/integration.js";
import { codeOf, GatewayError } from "../../../core/errors.js";
import type { Metadata } from "../../../core/message.js";
import { type DecodeOptions, payloadTooLarge } from "../../../core/payload/decode.js";
import { isDatabaseAway } from "../../../platform/postgres/errors.js";
import type { NewMessage } from "../../../platform/queue/batch.js";
import type { Sandbox } from "../../../platform/sandbox/sandbox.js";
import type { DeviceIdentity } from "../../fleet/devices/directory.js";
import type { InletDiagnostics } from "../runtime/diagnostics.js";
import type { FleetServices } from "../../fleet/services.js";
import type { Platform } from "../../../platform/platform.js";
import { compileDecoder, type Decode, noticesOf, type UplinkResult } from "./converter.js";
import { type Creator, NamedDevices } from "./named-devices.js";
import type { Converted } from "./reconversion.js";
import type { DataServices } from "../../data/services.js";

export interface UplinkOptions extends Creator {
  /** Shown in the devices' diagnostics. */
  transport: string;
  /** The sender is answered, and sends a message again that was over a rate limit. */
  canResend?: boolean;
  /** Names the sender or topic in a diagnostic, since the payload alone may not. */
  sourceOf?(metadata: Metadata): string;
}

export interface UplinkConverter {
  /**
   * Resolves once the queue durably holds the readings: acknowledge only then. Calls keep their
   * order, and the caller bounds how many are open. It rejects if no result could be used or kept as a
   * dead letter, and has then recorded why. Only after "unavailable" is it worth sending the same bytes again.
   */
  accept(payload: Buffer, metadata: Metadata): Promise<DeviceIdentity[]>;
  /** For a replay: all of a payload's readings, or a refusal. It queues nothing, and spends no rate limit. */
  convert(payload: Buffer, metadata: Metadata): Promise<Converted[]>;
}

/** The device API's rules and rate limits. They are the transports', so they are handed in. Without a device, no limit is spent. */
export type Intake = (
  device: DeviceIdentity | undefined,
  result: UplinkResult,
  options: DecodeOptions,
) => NewMessage[];

type Parts = Pick<Platform, "database" | "bus" | "settings" | "writer"> &
  Pick<DataServices, "diagnostics"> &
  Pick<FleetServices, "devices" | "directory" | "heldMessages" | "presence"> & {
    converterSandbox: Sandbox;
    inletDiagnostics: InletDiagnostics;
    intake: Intake;
  };

interface Taken {
  /** Absent for readings that are kept until their device exists. */
  device?: DeviceIdentity;
  stored: Promise<void> | undefined;
}

const DATABASE_PATIENCE_MS = 30_000;
const RETRY_MS = 500;
/** After converting for this long, it lets the rest of the process run. */
const TURN_MS = 20;

const KEPT = "The message is kept as a dead letter: replay it once the device exists.";

/** Whether the same bytes may be taken later. A failure of the server's own is not the message's fault. */
export const isWorthResending = (error: unknown): boolean =>
  !(error instanceof GatewayError) || error.code === "unavailable" || error.code === "rate_limited";

/** Turns any bytes into devices' telemetry and attributes. */
export class Uplinks {
  private readonly namedDevices: NamedDevices;
  private turnEndsAt = 0;

  constructor(private readonly parts: Parts) {
    this.namedDevices = new NamedDevices(parts);
  }

  /** Throws "invalid" if the script does not compile. */
  async compile(options: UplinkOptions, source: ConverterSource): Promise<UplinkConverter> {
    return this.converter(options, await compileDecoder(this.parts.converterSandbox, source, options.origin));
  }

  /** For a mapping that needs no script. */
  converter(options: UplinkOptions, decode: Decode): UplinkConverter {
    let turn: Promise<unknown> = Promise.resolve();
    return {
      convert: (payload, metadata) => this.convert(options, decode, payload, metadata),
      accept: async (payload, metadata) => {
        const giveUpAt = Date.now() + DATABASE_PATIENCE_MS;
        // Finding a device can wait, and a later message must not overtake meanwhile.
        const taking = turn.then(() => this.take(options, { decode, payload, metadata, giveUpAt }));
        turn = taking.catch((error: unknown) =>
          this.parts.inletDiagnostics.refused(options, error, payload, options.sourceOf?.(metadata)),
        );
        const taken = await taking;
        for (const { stored } of taken) await stored;
        return taken.flatMap(({ device }) => device ?? []);
      },
    };
  }

  private async take(
    options: UplinkOptions,
    uplink: { decode: Decode; payload: Buffer; metadata: Metadata; giveUpAt: number },
  ): Promise<Taken[]> {
    const { settings, writer, inletDiagnostics } = this.parts;
    const { payload } = uplink;
    if (payload.length > settings.maxPayloadBytes)
      throw payloadTooLarge(settings.maxPayloadBytes, payload.length);
    if (performance.now() > this.turnEndsAt) {
      await nextTurn();
      this.turnEndsAt = performance.now() + TURN_MS;
    }
    const refusals: unknown[] = [];
    const ready: { device: DeviceIdentity; messages: NewMessage[] }[] = [];
    const homeless: { result: UplinkResult; cause: GatewayError }[] = [];
    for (const result of await uplink.decode(payload, uplink.metadata)) {
      try {
        if (result instanceof GatewayError) throw result;
        const device = await this.admit(options, result, uplink.giveUpAt);
        if (device instanceof GatewayError) homeless.push({ result, cause: device });
        else ready.push({ device, messages: this.read(options, device, result, payload) });
      } catch (error) {
        // Nothing is queued yet, so sending it again makes no copies.
        if (codeOf(error) === "unavailable" || (options.canResend && isWorthResending(error))) throw error;
        refusals.push(error);
      }
    }
    const taken: Taken[] = [];
    for (const { result, cause } of homeless) {
      const refusal = new GatewayError(cause.code, { problem: cause.message, fix: KEPT });
      try {
        taken.push(await this.hold(options, result, refusal, payload));
        refusals.push(refusal);
      } catch (error) {
        if (codeOf(error) === "unavailable") throw error;
        refusals.push(error);
      }
    }
    if (ready.length + taken.length === 0 && refusals.length > 0) throw refusals[0];
    for (const refusal of refusals)
      inletDiagnostics.refused(options, refusal, payload, options.sourceOf?.(uplink.metadata));

    for (const { device, messages } of ready) {
      for (let room; (room = writer.congestion(device.source));) await room;
      taken.push({
        device,
        stored: messages.length > 0 ? writer.enqueue(device.source, messages) : undefined,
      });
    }
    return taken;
  }

  private async convert(
    options: UplinkOptions,
    decode: Decode,
    payload: Buffer,
    metadata: Metadata,
  ): Promise<Converted[]> {
    const converted: Converted[] = [];
    await nextTurn();
    for (const result of await decode(payload, metadata)) {
      if (result instanceof GatewayError) throw result;
      const device = await this.namedDevices.admit(options, result);
      converted.push({
        source: device.source,
        messages: this.parts.intake(undefined, result, this.decoding(options, device, payload)),
      });
    }
    return converted;
  }

  private async hold(
    options: UplinkOptions,
    result: UplinkResult,
    refusal: GatewayError,
    payload: Buffer,
  ): Promise<Taken> {
    const { settings, heldMessages, inletDiagnostics } = this.parts;
    const notify = (code: string, message: string): void =>
      inletDiagnostics.record(options, code, message, payload);
    const messages = this.parts.intake(undefined, result, {
      limits: settings,
      castNumericStrings: false,
      notify,
    });
    const hold = { error: refusal.message, sender: options.origin, deviceName: result.deviceName };
    return heldMessages.keep(options.tenantId, hold, messages);
  }

  /** The device, or why there is no room for it. With `maxDevices` at 0, other devices are not wanted. */
  private async admit(
    creator: Creator,
    result: UplinkResult,
    giveUpAt: number,
  ): Promise<DeviceIdentity | GatewayError> {
    for (;;) {
      try {
        return await this.namedDevices.admit(creator, result);
      } catch (error) {
        if (error instanceof GatewayError && error.code === "over_limit" && creator.maxDevices > 0)
          return error;
        if (!isDatabaseAway(error) || Date.now() > giveUpAt) throw error;
        await sleep(RETRY_MS);
      }
    }
  }

  private read(
    options: UplinkOptions,
    device: DeviceIdentity,
    result: UplinkResult,
    payload: Buffer,
  ): NewMessage[] {
    const decoding = this.decoding(options, device, payload);
    this.parts.presence.touch(device.id);
    for (const { code, message } of noticesOf(result)) decoding.notify(code, message);
    try {
      return this.parts.intake(device, result, decoding);
    } catch (error) {
      if (error instanceof GatewayError) decoding.notify(error.code, error.message);
      throw error;
    }
  }

  private decoding(
    { transport }: UplinkOptions,
    device: DeviceIdentity,
    payload: Buffer,
  ): DecodeOptions & { notify(code: string, message: string): void } {
    return {
      limits: this.parts.settings,
      castNumericStrings: device.profile.profileData.configuration.castNumericStrings === true,
      notify: (code: string, message: string) =>
        this.parts.diagnostics.record(device, { code, message, transport, payload }),
    };
  }
}
