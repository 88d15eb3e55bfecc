import { isUtf8 } from "node:buffer";
import { isDeepStrictEqual } from "node:util";
import { LRUCache } from "lru-cache";
import type { Mapping } from "../../../core/contracts/connectors.js";
import { codeOf, GatewayError, messageOf, notFound, quoted } from "../../../core/errors.js";
import { bytesOf, type Metadata } from "../../../core/message.js";
import { decodeJson } from "../../../core/payload/decode.js";
import { overlaps } from "../../../core/net/topics.js";
import { BUS_GAP } from "../../../platform/bus.js";
import type { NewMessage } from "../../../platform/queue/batch.js";
import type { StoredDelivery } from "../../../platform/queue/inbox.js";
import { badResult, compileDecoder, type Decode, readResult } from "../integrations/converter.js";
import { ArrivalTimes } from "../integrations/reconversion.js";
import { isWorthResending, type UplinkConverter } from "../integrations/uplinks.js";
import type { FleetServices } from "../../fleet/services.js";
import type { ConnectorServices } from "../services.js";
import type { Platform } from "../../../platform/platform.js";
import { listMappings, MAPPINGS_CHANGED, originOf } from "./mappings.js";
import type { Publication } from "./turn.js";
import { holdOf } from "../../fleet/devices/held-messages.js";

export type MapperParts = Pick<
  Platform & FleetServices & ConnectorServices,
  "database" | "bus" | "settings" | "heldMessages" | "inletDiagnostics" | "uplinks" | "converterSandbox"
>;

interface Compiled {
  mapping: Mapping;
  converter: UplinkConverter;
}

interface Loaded {
  compiled: Promise<Compiled[]>;
  /** Events keep it fresh; this covers one that was lost unnoticed. */
  trustedUntil: number;
}

const MOST_TENANTS = 1000;
const TRUST_MS = 60_000;
/** The type of a dead letter that holds a publish as it came. Stored format. */
const UNCONVERTED = "UNCONVERTED_PUBLISH";

const failureOf = (name: string, cause: unknown): string =>
  `The topic mapping ${quoted(name)} could not convert the payload. Mend it, then replay. The cause: ${messageOf(cause).slice(0, 1000)}`;

const metadataOf = (mapping: Mapping, topic: string): Metadata => ({
  topic,
  deviceName: deviceNameOf(mapping, topic),
  mappingName: mapping.name,
});

const sourceOf = ({ topic = "" }: Metadata): string => `(On ${quoted(topic, 100)}.)`;

/** Runs the topic mappings, in the process that took the message, so that its acknowledgement can wait for them. */
export class Mapper {
  private readonly tenants = new LRUCache<string, Loaded>({
    maxSize: MOST_TENANTS,
    sizeCalculation: () => 1,
  });

  constructor(private readonly parts: MapperParts) {
    const distrust = (loaded: Loaded | undefined): unknown => loaded && (loaded.trustedUntil = 0);
    parts.bus.subscribe(MAPPINGS_CHANGED, ({ tenantId }) => distrust(this.tenants.peek(tenantId)));
    parts.bus.subscribe(BUS_GAP, () => this.tenants.forEach(distrust));
  }

  /** Resolves once the queue holds the readings. Rejects only if sending the message again could help. */
  async map({ tenantId, message: { topic, payload, retain } }: Publication): Promise<void> {
    // This only clears a retained message.
    if (retain && payload.length === 0) return;
    const matching = (await this.compiledFor(tenantId)).filter(({ mapping }) =>
      overlaps(mapping.topic, topic),
    );
    await Promise.all(
      matching.map(({ mapping, converter }) =>
        converter.accept(payload, metadataOf(mapping, topic)).catch(async (error: unknown) => {
          if (isWorthResending(error)) throw error;
          // The cause is in the mapping's diagnostics. Only with a script can a replay end differently.
          if (mapping.converter && codeOf(error) === "bad_payload")
            await this.keep(tenantId, mapping, { topic, payload }, error);
        }),
      ),
    );
  }

  /** Runs the payloads that `keep` made dead letters through their mappings as they are now. */
  async reconvert(deliveries: StoredDelivery[]): Promise<StoredDelivery[]> {
    const [replayed, times] = [[] as StoredDelivery[][], new ArrivalTimes()];
    for (const delivery of deliveries) {
      const [{ message }, hold] = [delivery, holdOf(delivery)];
      if (!hold || message.type !== UNCONVERTED) {
        replayed.push([delivery]);
        continue;
      }
      const { mappingName = "", topic = "" } = message.metadata;
      try {
        const compiled = await this.compiledFor(message.originator.tenantId);
        const found = compiled.find(({ mapping }) => mapping.name === mappingName);
        if (!found) throw notFound("The mapping");
        const converted = await found.converter.convert(bytesOf(message), metadataOf(found.mapping, topic));
        replayed.push(converted.flatMap((part) => times.deliveriesOf(message, part)));
      } catch (error) {
        if (isWorthResending(error)) throw error;
        replayed.push([{ message, resume: { hold: { ...hold, error: failureOf(mappingName, error) } } }]);
      }
    }
    return replayed.flat();
  }

  private async keep(
    tenantId: string,
    { name }: Mapping,
    { topic, payload }: { topic: string; payload: Buffer },
    cause: unknown,
  ): Promise<void> {
    const { heldMessages, inletDiagnostics } = this.parts;
    const origin = originOf(tenantId, name);
    const isText = isUtf8(payload) && !payload.includes(0);
    const message: NewMessage = {
      type: UNCONVERTED,
      data: payload.toString(isText ? "utf8" : "base64"),
      dataType: isText ? "TEXT" : "BINARY",
      metadata: { topic, mappingName: name },
      time: "new",
    };
    try {
      const hold = { error: failureOf(name, cause), sender: origin.origin };
      await (
        await heldMessages.keep(tenantId, hold, [message])
      ).stored;
    } catch (error) {
      if (isWorthResending(error)) throw error;
      inletDiagnostics.refused(origin, error, payload, sourceOf({ topic }));
    }
  }

  private compiledFor(tenantId: string): Promise<Compiled[]> {
    const known = this.tenants.get(tenantId);
    if (known && known.trustedUntil > Date.now()) return known.compiled;
    // After the earlier load, and with its converters, so that messages keep their order.
    const compiled = Promise.resolve(known?.compiled.catch(() => undefined)).then((earlier = []) =>
      this.load(tenantId, earlier),
    );
    const loaded = { compiled, trustedUntil: Date.now() + TRUST_MS };
    compiled.catch(() => (loaded.trustedUntil = 0));
    this.tenants.set(tenantId, loaded);
    return compiled;
  }

  private async load(tenantId: string, earlier: Compiled[]): Promise<Compiled[]> {
    const compile = async (mapping: Mapping): Promise<Compiled> => {
      const options = {
        ...originOf(tenantId, mapping.name),
        maxDevices: mapping.maxDevices,
        transport: "mqtt",
        canResend: true,
        sourceOf,
      };
      return {
        mapping,
        converter: this.parts.uplinks.converter(options, await this.decoderOf(tenantId, mapping)),
      };
    };
    const mappings = await listMappings(this.parts.database, tenantId);
    return Promise.all(
      mappings.map(
        async (mapping) => earlier.find((one) => isDeepStrictEqual(one.mapping, mapping)) ?? compile(mapping),
      ),
    );
  }

  private async decoderOf(tenantId: string, { name, converter, deviceType }: Mapping): Promise<Decode> {
    const { settings, converterSandbox, inletDiagnostics } = this.parts;
    if (converter) {
      const decode = await compileDecoder(converterSandbox, converter, `the mapping ${quoted(name)}`);
      return async (payload, metadata) =>
        (await decode(payload, metadata)).map((result) =>
          result instanceof GatewayError
            ? result
            : { ...result, deviceType: result.deviceType ?? deviceType },
        );
    }
    return (payload, metadata) => {
      const { deviceName = "" } = metadata;
      if (!deviceName.trim())
        throw badResult("The topic names no device: what its wildcards matched is empty.");
      const notify = (code: string, message: string): void =>
        inletDiagnostics.record(originOf(tenantId, name), code, `${message} ${sourceOf(metadata)}`, payload);
      const telemetry = decodeJson(payload, { limits: settings, castNumericStrings: false, notify });
      return [readResult({ deviceName, deviceType: deviceType ?? null, telemetry })];
    };
  }
}

function deviceNameOf({ topic: filter, deviceName }: Mapping, topic: string): string {
  const levels = topic.split("/");
  const matched = filter
    .split("/")
    .flatMap((want, at) => (want === "+" ? levels[at]! : want === "#" ? levels.slice(at).join("/") : []));
  if (deviceName) return deviceName.replace(/\$\{(\d+)}/g, (_, n) => matched[Number(n) - 1] ?? "");
  return matched.length > 0 ? matched.join("/") : topic;
}
