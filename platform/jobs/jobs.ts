import { setTimeout as sleep } from "node:timers/promises";
import type { ConnectionOptions, Job, JobsOptions, Queue, Worker } from "bullmq";
import type { Pool } from "pg";
import { succeedsWithin, withDeadline } from "../../core/pacing/async.js";
import { GatewayError } from "../../core/errors.js";
import { type Logger, OutageLog } from "../observability/log.js";
import { createPool } from "../postgres/connecting/client.js";
import { ownTarget } from "../postgres/connecting/target.js";
import { connectionForJobs } from "../redis/client.js";
import { JOBS_SCHEMA, migrateJobs } from "./schema.js";

export interface JobKind<Data> {
  /** The name of its BullMQ queue: letters and dashes. */
  readonly name: string;
  readonly data?: Data;
}

export const defineJob = <Data>(name: string): JobKind<Data> => ({ name });

export interface NewJob<Data> {
  /** While a job with this id exists, adding it again does nothing. No colon, and not only digits. */
  id?: string;
  data: Data;
  delayMs?: number;
  attempts?: number;
  /** The pause before the second attempt. It doubles for each one after that. */
  backoffMs?: number;
}

/** Throw to fail the attempt. A job whose process died runs again, so it may run twice. */
export type JobHandler<Data> = (data: Data, attempt: { number: number; isLast: boolean }) => Promise<unknown>;

interface Parts {
  database: { url: string };
  redis: { url: string; keyPrefix: string } | undefined;
  log: Logger;
}

interface Backend {
  queue(name: string): Queue;
  worker(name: string, process: (job: Job) => Promise<void>, options: object): Worker;
  disconnect(): unknown;
}

const FORGET_FINISHED: JobsOptions = { removeOnComplete: true, removeOnFail: true };
// A killed process's jobs start again after about this long.
const LOCK_MS = 10_000;
const ANSWER_MS = 15_000;
const CLOSE_MS = 3000;
const PAUSE_AFTER_FAILURE_MS = 1000;
// BullMQ reports a lasting fault again at each look for stalled jobs, and never reports its end.
const FAULT_COUNTS_MS = LOCK_MS / 2 + 2000;
/** Each worker keeps one to listen on. */
const POOL_SIZE = 8;

/**
 * Timers and retries on BullMQ: in Redis if there is one, else in PostgreSQL. Nothing is loaded or
 * connected before the first use. Redis can lose jobs, so keep what must happen in the database too.
 */
export class Jobs {
  private backend: Promise<Backend> | undefined;
  private readonly queues = new Map<string, Queue>();
  private readonly workers: Worker[] = [];
  private readonly outage: OutageLog;
  private failedAt = 0;

  constructor(private readonly parts: Parts) {
    this.outage = new OutageLog(parts.log, "The job queue");
  }

  async add<Data>(kind: JobKind<Data>, jobs: NewJob<Data>[]): Promise<void> {
    const added = jobs.map(({ id, data, delayMs, attempts, backoffMs = 1000 }) => ({
      name: kind.name,
      data,
      opts: {
        ...FORGET_FINISHED,
        jobId: id,
        delay: delayMs,
        attempts,
        backoff: { type: "exponential", delay: backoffMs },
      },
    }));
    await this.use(kind, (queue) => queue.addBulk(added));
  }

  /** Runs a job every `everyMs`, once across all processes. The same `id` replaces the schedule. */
  async repeat<Data>(kind: JobKind<Data>, id: string, everyMs: number, data: Data): Promise<void> {
    await this.use(kind, (queue) =>
      queue.upsertJobScheduler(id, { every: everyMs }, { data, opts: FORGET_FINISHED }),
    );
  }

  async stopRepeating(kind: JobKind<unknown>, id: string): Promise<void> {
    await this.use(kind, (queue) => queue.removeJobScheduler(id));
  }

  /** The schedules that exist, to compare with what the database says. */
  async repeating(kind: JobKind<unknown>): Promise<{ id: string; everyMs: number }[]> {
    const schedules = await this.use(kind, (queue) => queue.getJobSchedulers());
    return schedules.map(({ key, every }) => ({ id: key, everyMs: Number(every) }));
  }

  /** Makes this process take jobs of a kind, until `close`. If it throws, call it again. */
  async work<Data>(kind: JobKind<Data>, concurrency: number, handle: JobHandler<Data>): Promise<void> {
    const process = async ({ data, attemptsMade, opts }: Job): Promise<void> => {
      const number = attemptsMade + 1;
      await handle(data as Data, { number, isLast: number >= (opts.attempts ?? 1) });
    };
    const options = {
      autorun: false,
      concurrency,
      lockDuration: LOCK_MS,
      stalledInterval: LOCK_MS / 2,
      maxStalledCount: 1000,
    };
    const worker = (await this.load()).worker(kind.name, process, options);
    worker.on("error", this.failed).on("completed", () => this.outage.recovered());
    // A worker whose first connection failed never tries again, and spins without yielding.
    await withDeadline(worker.waitUntilReady(), ANSWER_MS, noAnswer).catch((error: unknown) => {
      worker.close(true).catch(() => undefined);
      throw error;
    });
    void this.keepRunning(worker);
    this.workers.push(worker);
  }

  /** Throws the cause while jobs cannot be added or taken. */
  check(): void {
    if (performance.now() - this.failedAt > FAULT_COUNTS_MS) this.outage.recovered();
    this.outage.check();
  }

  async close(): Promise<void> {
    for (const parts of [this.workers, [...this.queues.values()]])
      await succeedsWithin(Promise.all(parts.map((part) => part.close())), CLOSE_MS);
    const disconnecting = this.backend?.then((backend) => backend.disconnect());
    if (disconnecting) await succeedsWithin(disconnecting, CLOSE_MS);
  }

  private readonly failed = (error: unknown): void => {
    this.failedAt = performance.now();
    this.outage.failed(error);
  };

  private async keepRunning(worker: Worker): Promise<void> {
    while (!worker.closing) {
      await worker.run().catch(this.failed);
      await sleep(PAUSE_AFTER_FAILURE_MS, undefined, { ref: false });
    }
  }

  private async use<T>({ name }: JobKind<unknown>, work: (queue: Queue) => Promise<T>): Promise<T> {
    const backend = await this.load();
    const queue = this.queues.get(name) ?? backend.queue(name).on("error", this.failed);
    this.queues.set(name, queue);
    try {
      return await withDeadline(work(queue), ANSWER_MS, noAnswer);
    } catch (error) {
      this.failed(error);
      // A queue whose first connection failed stays failed.
      if (this.queues.get(name) === queue) this.queues.delete(name);
      queue.close().catch(() => undefined);
      throw error;
    }
  }

  private load(): Promise<Backend> {
    return (this.backend ??= openBackend(this.parts).catch((error: unknown) => {
      this.backend = undefined;
      this.failed(error);
      throw error;
    }));
  }
}

const noAnswer = (): GatewayError =>
  new GatewayError("unavailable", { problem: "The job queue does not answer.", fix: "Try again shortly." });

/** Given a URL, BullMQ would read it the driver's way, and send a startup option that PgBouncer refuses. */
async function openPool(url: string): Promise<Pool> {
  // Without a time-out, a connection that is cut in silence stops the worker for good.
  const config = { application_name: "tidegate jobs", query_timeout: 2 * ANSWER_MS };
  const pool = createPool(
    { target: ownTarget(url), config, connectTimeoutMs: ANSWER_MS / 3 },
    // oxlint-disable-next-line typescript/no-misused-promises -- The pool awaits it, though its types do not say so.
    { max: POOL_SIZE, onConnect: (client) => client.query(`SET search_path TO ${JOBS_SCHEMA}`) },
  );
  try {
    const client = await pool.connect();
    await migrateJobs((text, values) => client.query(text, values)).finally(() => client.release());
    return pool;
  } catch (error) {
    await pool.end();
    throw error;
  }
}

async function openBackend({ database, redis }: Parts): Promise<Backend> {
  const bullmq = await import("bullmq");
  // After a refusal, such as that of a Redis that is out of memory, BullMQ asks again with no pause.
  class PatientWorker extends bullmq.Worker {
    protected override async moveToActive(token: string, name?: string): Promise<Job> {
      try {
        return await super.moveToActive(token, name);
      } catch (error) {
        if (!this.closing) await sleep(PAUSE_AFTER_FAILURE_MS);
        throw error;
      }
    }
  }
  if (redis) {
    const connection = await connectionForJobs(redis.url);
    const shared = {
      connection: connection as ConnectionOptions,
      prefix: `{${redis.keyPrefix}:jobs}`,
      // It asks INFO, which an ACL may forbid. The version was checked at the start.
      skipVersionCheck: "slots" in connection || connection.enableReadyCheck === false,
    };
    return {
      disconnect: () => ("slots" in connection ? connection.disconnect() : undefined),
      queue: (name) => new bullmq.Queue(name, shared),
      worker: (name, process, options) => new PatientWorker(name, process, { ...options, ...shared }),
    };
  }
  const connection = await openPool(database.url);
  const backend = bullmq.createPostgresBackend;
  // The backend is a type parameter of both classes, and makes no difference to what is used here.
  return {
    disconnect: () => connection.end(),
    queue: (name) => new bullmq.Queue(name, { connection }, backend) as unknown as Queue,
    worker: (name, process, options) =>
      new PatientWorker(name, process, { ...options, connection } as never, backend as never),
  };
}
