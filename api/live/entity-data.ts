import type { EntityFrame } from "../../core/contracts/live.js";
import { invalid } from "../../core/errors.js";
import { getKey, setKey } from "../../core/json/value.js";
import type { Page } from "../../core/contracts/page.js";
import { type LivePoint, textOf } from "../../services/data/live/changes.js";
import { type LatestValue, LatestValuesCursor, putLatest } from "../../services/queries/latest-values.js";
import { newRoom, readRange, SeriesCursor } from "../../services/data/live/series.js";
import type { EntityData } from "../../services/queries/entity-data.js";
import { findEntityData } from "../../services/queries/queries.js";
import { type Command, entityDataCommand, rangeOf, readCommand, windowOf } from "./commands.js";
import { frameText, sharedText, type WithoutId } from "./frames.js";
import { type Client, Subscription } from "./subscription.js";

const MOST_ENTITIES = 10_000;
const MOST_FOLLOWED_VALUES = 200_000;

function putSeries({ timeseries }: EntityData, points: LivePoint[]): void {
  for (const [key, ts, json] of points) {
    if (!getKey(timeseries, key)) setKey(timeseries, key, []);
    getKey(timeseries, key)!.push({ ts, value: textOf(json) });
  }
}

const frameOf = (data: Page<EntityData> | null, update: EntityData[] | null): WithoutId<EntityFrame> => ({
  errorCode: 0,
  errorMsg: null,
  cmdUpdateType: "ENTITY_DATA",
  data,
  update,
  allowedEntities: MOST_ENTITIES,
});

const idsOf = ({ data }: Page<EntityData>): string[] => data.map(({ entityId }) => entityId.id);

/** A page of an entity query, with the values and series of its entities kept up to date. */
export class EntityDataSubscription extends Subscription {
  private entities = new Map<string, EntityData["entityId"]>();

  /** A command without a query adds to the one that had its id. */
  static after(previous: Subscription | undefined, client: Client, command: Command): Subscription {
    if (command.query || !(previous instanceof EntityDataSubscription))
      return new EntityDataSubscription(client, command);
    const { query, latestCmd, tsCmd } = previous.command;
    const merged = {
      ...command,
      query,
      latestCmd: command.latestCmd ?? latestCmd,
      tsCmd: command.tsCmd ?? tsCmd,
    };
    return new EntityDataSubscription(client, merged, [...previous.entities.keys()].join());
  }

  /** `known` lists the entities of the page that the client already has. */
  private constructor(
    client: Client,
    command: Command,
    private readonly known?: string,
  ) {
    super(client, command);
  }

  async start(): Promise<void> {
    const { latestCmd, tsCmd, historyCmd } = readCommand(entityDataCommand, this.command);
    const { database } = this.client.services;
    const page = await this.findPage();
    const ids = idsOf(page);
    if (ids.length * ((latestCmd?.keys.length ?? 0) + (tsCmd?.keys.length ?? 0)) > MOST_FOLLOWED_VALUES)
      throw invalid(
        `The command would follow more than ${MOST_FOLLOWED_VALUES} values.`,
        "Use a smaller page.",
      );
    this.entities = new Map(page.data.map(({ entityId }) => [entityId.id, entityId]));
    const latest = new LatestValuesCursor(database, [...this.entities.values()], latestCmd?.keys ?? []);
    const series = new Map(tsCmd && ids.map((id) => [id, new SeriesCursor(database, id, tsCmd.keys, false)]));
    const catchUpSeries = async (): Promise<void> => {
      for (const [id, cursor] of series) this.sendNews([], [[id, await cursor.readMissed()]]);
    };

    await this.follow(latestCmd || tsCmd ? ids : [], {
      read: async () => {
        const [rows, room] = [new Map(page.data.map((row) => [row.entityId.id, row])), newRoom()];
        for (const value of await latest.readMissed()) putLatest(rows.get(value.id)!, value);
        for (const [id, row] of rows) {
          if (historyCmd) putSeries(row, await readRange(database, id, rangeOf(historyCmd), room));
          if (tsCmd) putSeries(row, await series.get(id)!.readWindow(windowOf(tsCmd, tsCmd.keys), room));
          for (const key of [...(historyCmd?.keys ?? []), ...(tsCmd?.keys ?? [])])
            setKey(row.timeseries, key, getKey(row.timeseries, key) ?? []);
        }
        const frame = this.known === ids.join() ? frameOf(null, page.data) : frameOf(page, null);
        this.client.send(this, frameText({ cmdId: this.command.cmdId, ...frame }));
        // The page would stay in memory for as long as the subscription.
        page.data = [];
        await catchUpSeries();
      },
      catchUp: async () => {
        this.sendNews(await latest.readMissed(), []);
        await catchUpSeries();
      },
      apply: (changes) =>
        this.sendNews(
          changes.flatMap((change) => latest.accept(change)),
          changes
            .filter(({ kind }) => kind === "TIME_SERIES")
            .map(({ entity: { id }, points }) => [id, series.get(id)?.accept(points) ?? []]),
        ),
    });
  }

  /** The query gives only what the user may read, so a page that has changed is sent anew. */
  async review(): Promise<Subscription | void> {
    if (idsOf(await this.findPage()).join() === [...this.entities.keys()].join()) return;
    const { tsCmd } = readCommand(entityDataCommand, this.command);
    const window = tsCmd && { ...tsCmd, startTs: undefined };
    return new EntityDataSubscription(this.client, { ...this.command, tsCmd: window });
  }

  private findPage(): Promise<Page<EntityData>> {
    const { query } = readCommand(entityDataCommand, this.command);
    if (!query) throw invalid("The command has no query, and follows none with its cmdId.");
    const pageLink = { ...query.pageLink, pageSize: Math.min(query.pageLink.pageSize, MOST_ENTITIES) };
    return findEntityData(this.client.services.database, this.client.user, { ...query, pageLink });
  }

  private sendNews(latest: LatestValue[], series: [id: string, points: LivePoint[]][]): void {
    const sources = [
      ...latest.flatMap(({ point, id, key }) => [point, id, key.type, key.key]),
      ...series.flatMap(([id, points]) => (points.length > 0 ? [...points, id] : [])),
    ];
    if (sources.length === 0) return;
    const build = (): object => frameOf(null, this.rowsOf(latest, series));
    this.client.send(this, sharedText("cmdId", this.command.cmdId, sources, build));
  }

  private rowsOf(latest: LatestValue[], series: [id: string, points: LivePoint[]][]): EntityData[] {
    const rows = new Map<string, EntityData>();
    const rowOf = (id: string): EntityData => {
      if (!rows.has(id))
        rows.set(id, { entityId: this.entities.get(id)!, latest: {}, timeseries: {}, aggLatest: {} });
      return rows.get(id)!;
    };
    for (const value of latest) putLatest(rowOf(value.id), value);
    for (const [id, points] of series) if (points.length > 0) putSeries(rowOf(id), points);
    return [...rows.values()];
  }
}
