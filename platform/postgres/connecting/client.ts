import { EventEmitter } from "node:events";
import pg from "pg";
import { openSession, type Session } from "./session.js";
import type { Target } from "./target.js";

export interface ClientOptions {
  target: Target;
  config: pg.ClientConfig;
  /** For each host, unless the target has a connect_timeout. */
  connectTimeoutMs: number;
}

/** What Node's own idle timer reads to tell a slow write from a stuck one. */
interface SocketHandle {
  bytesWritten: number;
  writeQueueSize: number;
}

// Bytes that the system has taken are out of sight until the answer comes: in its buffers, or a proxy's.
const MOST_UNSEEN_BYTES = 16 * 2 ** 20;
const SLOWEST_BYTES_PER_MS = 250;

const timeoutOf = ({ target, connectTimeoutMs }: ClientOptions): number =>
  Math.max(0, Number(target.parameters.connect_timeout ?? 0)) * 1000 || connectTimeoutMs;

/**
 * Every connection to a PostgreSQL is one of these. It stands in for the driver's client of whichever
 * host answers, since a pool makes its clients before they connect and they cannot try twice.
 */
export class Client extends EventEmitter {
  /** Sees what PostgreSQL sends before the driver reads it. */
  onReceived: ((bytes: Buffer) => void) | undefined;
  private session: Session | undefined;
  private readonly ending = new AbortController();
  private sentAtLastAnswer = 0;

  constructor(private readonly options: ClientOptions) {
    super();
    // The next statement reports it. Unheard, it would end the process.
    this.on("error", () => undefined);
  }

  connect(done?: (error?: unknown) => void): Promise<void> {
    const search = { ...this.options, timeoutMs: timeoutOf(this.options), signal: this.ending.signal };
    const connecting = openSession(search).then((session) => {
      this.session = session;
      for (const event of ["error", "end", "notice", "notification"] as const)
        session.client.on(event as "error", (detail) => this.emit(event, detail));
      session.client.connection.on("readyForQuery", () => (this.sentAtLastAnswer = this.sent));
      // In the driver's place and not beside it, since COPY TO takes over from exactly one listener.
      const { stream } = session.client.connection;
      const [read] = stream.listeners("data") as [(bytes: Buffer) => void];
      stream.off("data", read).on("data", (bytes: Buffer) => {
        this.onReceived?.(bytes);
        read(bytes);
      });
    });
    return done ? connecting.then(() => done(), done) : connecting;
  }

  readonly query = ((...args: [string]) => this.session!.client.query(...args)) as pg.Client["query"];

  end(done?: () => void): Promise<void> {
    this.ending.abort();
    return (this.session?.client.end() ?? Promise.resolve()).then(done);
  }

  destroy(): void {
    this.ending.abort();
    this.session?.client.connection.stream.destroy();
  }

  /** The process that the server named at login. A pooler makes one up. */
  get processId(): number | undefined {
    return (this.session?.client as { processID?: number } | undefined)?.processID;
  }

  /** Changes for as long as bytes flow, either way. */
  get bytesMoved(): number {
    return this.sent + (this.session?.socket.bytesRead ?? 0);
  }

  /** How long a slow link may need to deliver what was sent and is not yet answered. */
  get deliveryMs(): number {
    return Math.min(Math.max(0, this.sent - this.sentAtLastAnswer), MOST_UNSEEN_BYTES) / SLOWEST_BYTES_PER_MS;
  }

  private get sent(): number {
    const handle = (this.session?.socket as { _handle?: SocketHandle } | undefined)?.["_handle"];
    return handle ? handle.bytesWritten - handle.writeQueueSize : 0;
  }

  // The pool asks these three.

  isConnected(): boolean {
    return this.session !== undefined;
  }

  get _queryable(): boolean {
    return (this.session?.client as { _queryable?: boolean } | undefined)?.["_queryable"] === true;
  }

  get _ending(): boolean {
    return this.ending.signal.aborted;
  }
}

/** How long it may take to try all hosts. */
export const connectingMs = (options: ClientOptions): number =>
  timeoutOf(options) * options.target.hosts.length;

export type PooledClient = Client & pg.PoolClient;

export function createPool(options: ClientOptions, settings: pg.PoolConfig): pg.Pool {
  const pool = new pg.Pool({
    ...settings,
    connectionTimeoutMillis: connectingMs(options),
    Client: Client.bind(null, options) as never,
  });
  // The pool drops a connection that fails, and the next query reports the outage.
  return pool.on("error", () => undefined);
}
