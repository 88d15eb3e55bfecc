import type { ValuesFrame } from "../../core/contracts/live.js";
import type { EntityType } from "../../core/entity.js";
import { AttributeCursor } from "../../services/data/live/attributes.js";
import { type LivePoint, textOf } from "../../services/data/live/changes.js";
import { newRoom, readRange, SeriesCursor } from "../../services/data/live/series.js";
import { authorize } from "../access.js";
import type { EntityId } from "../route.js";
import {
  attributesCommand,
  historyCommand,
  rangeOf,
  readCommand,
  refuseHalfWindow,
  timeseriesCommand,
  windowOf,
} from "./commands.js";
import { frameText, sharedText, type WithoutId } from "./frames.js";
import { Subscription } from "./subscription.js";

function frameOf(points: LivePoint[], expected: string[]): WithoutId<ValuesFrame> {
  const data = new Map<string, [ts: number, value: string | null][]>();
  for (const [key, ts, json] of points) {
    if (!data.has(key)) data.set(key, []);
    data.get(key)!.push([ts, textOf(json)]);
  }
  for (const key of expected) if (!data.has(key)) data.set(key, [[Date.now(), null]]);
  return {
    errorCode: 0,
    errorMsg: null,
    data: Object.fromEntries(data),
    latestValues: Object.fromEntries(Array.from(data, ([key, values]) => [key, values.at(-1)![0]])),
  };
}

/** The commands about one entity, which share a frame. */
abstract class ValuesSubscription extends Subscription {
  private entity: EntityId | undefined;

  async review(): Promise<void> {
    if (this.entity) await authorize(this.client.services, this.client.user, this.entity);
  }

  protected admit({ entityType, entityId }: { entityType: EntityType; entityId: string }): Promise<void> {
    this.entity = { entityType, id: entityId };
    return this.review();
  }

  /** Those of `expected` that have no point are sent as null. */
  protected sendFrame(points: LivePoint[], expected: string[] = []): void {
    this.client.send(this, frameText({ subscriptionId: this.command.cmdId, ...frameOf(points, expected) }));
  }

  protected sendNews(points: LivePoint[]): void {
    if (points.length === 0) return;
    this.client.send(
      this,
      sharedText("subscriptionId", this.command.cmdId, points, () => frameOf(points, [])),
    );
  }
}

export class TimeseriesSubscription extends ValuesSubscription {
  async start(): Promise<void> {
    const command = readCommand(timeseriesCommand, this.command);
    const { entityId, keys, scope, timeWindow } = command;
    refuseHalfWindow(command);
    await this.admit(command);
    const cursor = new SeriesCursor(
      this.client.services.database,
      entityId,
      keys,
      scope === "LATEST_TELEMETRY",
    );
    const catchUp = async (): Promise<void> => this.sendNews(await cursor.readMissed());
    await this.follow([entityId], {
      read: async () => {
        if (!keys || !timeWindow) return this.sendFrame(await cursor.readLatest(), keys);
        this.sendFrame(await cursor.readWindow(windowOf(command, keys), newRoom()));
        await catchUp();
      },
      catchUp,
      apply: (changes) =>
        this.sendNews(
          changes.flatMap(({ kind, points }) => (kind === "TIME_SERIES" ? cursor.accept(points) : [])),
        ),
    });
  }
}

export class AttributesSubscription extends ValuesSubscription {
  async start(): Promise<void> {
    const command = readCommand(attributesCommand, this.command);
    await this.admit(command);
    const cursor = new AttributeCursor(this.client.services.database, command.entityId, command);
    await this.follow([command.entityId], {
      read: async () => this.sendFrame(await cursor.readMissed()),
      catchUp: async () => this.sendNews(await cursor.readMissed()),
      apply: (changes) => this.sendNews(changes.flatMap((change) => cursor.accept(change))),
    });
  }
}

export class HistoryRequest extends ValuesSubscription {
  override readonly lasts = false;

  async start(): Promise<void> {
    const command = readCommand(historyCommand, this.command);
    await this.admit(command);
    this.sendFrame(
      await readRange(this.client.services.database, command.entityId, rangeOf(command), newRoom()),
    );
  }
}
