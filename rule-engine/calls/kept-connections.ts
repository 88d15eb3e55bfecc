import { LRUCache } from "lru-cache";

const MOST_CONNECTIONS = 200;
/** Longer than an attempt may take, so one that is in use is not closed as idle. */
const IDLE_MS = 180_000;

/** Shares one connection among the calls that have the same tenant and settings. */
export class KeptConnections<Connection> {
  private readonly open: LRUCache<string, Promise<Connection>>;

  constructor(close: (connection: Connection) => unknown) {
    this.open = new LRUCache({
      max: MOST_CONNECTIONS,
      ttl: IDLE_MS,
      ttlAutopurge: true,
      updateAgeOnGet: true,
      dispose: (connecting) => void connecting.then(close).catch(() => undefined),
    });
  }

  /** `connect` calls `forget` when its connection ends. One on which `work` fails is not used again. */
  async use<T>(
    settings: unknown[],
    connect: (forget: () => void) => Promise<Connection>,
    work: (connection: Connection) => Promise<T>,
  ): Promise<T> {
    const key = JSON.stringify(settings);
    const forget = (): void => {
      if (this.open.peek(key) === connecting) this.open.delete(key);
    };
    const connecting: Promise<Connection> = this.open.get(key) ?? connect(forget);
    this.open.set(key, connecting);
    try {
      return await work(await connecting);
    } catch (error) {
      forget();
      throw error;
    }
  }
}
