import { execFile } from "node:child_process";
import { mkdir, readFile, rm, statfs } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { pino } from "pino";
import { DataFolder } from "../../platform/installation/data-folder.js";
import { freePort } from "../../platform/net/listen.js";
import { Database } from "../../platform/postgres/database.js";
import { EmbeddedPostgres } from "../../platform/postgres/embedded/server.js";
import { Child } from "../child.js";
import type { Scratch } from "../scratch.js";
import { Relay } from "./relay.js";

const run = promisify(execFile);

/** One PostgreSQL and one Redis, each behind a relay. */
export class Stores {
  /** Straight to PostgreSQL, past the relay. */
  database!: Database;
  relays!: Record<"PostgreSQL" | "Redis", Relay>;
  /** Whether they are on a small disk of their own, which only root can mount. */
  hasOwnDisk = false;
  private postgres: EmbeddedPostgres | undefined;
  private redis: Child | undefined;
  private redisPort = 0;
  private readonly folder: string;

  constructor(private readonly scratch: Scratch) {
    this.folder = join(scratch.folder, "stores");
  }

  get env(): Record<string, string> {
    return {
      DATABASE_URL: this.database.url.replace(/:\d+\//, `:${this.relays.PostgreSQL.port}/`),
      REDIS_URL: `redis://127.0.0.1:${this.relays.Redis.port}`,
    };
  }

  async start(wantsOwnDisk: boolean): Promise<void> {
    const { scratch, folder } = this;
    await mkdir(folder);
    this.hasOwnDisk =
      wantsOwnDisk &&
      (await run("mount", ["-t", "tmpfs", "-o", "size=2g", "tmpfs", folder]).then(
        () => true,
        () => false,
      ));
    if (this.hasOwnDisk) scratch.onEnd(() => run("umount", ["-l", folder]));
    scratch.onEnd(() => Promise.all([this.postgres?.stop(), this.redis?.stop()]));
    this.redisPort = await freePort();
    await Promise.all([this.startPostgres(), this.startRedis()]);
    this.database = new Database(this.postgres!.url);
    scratch.onEnd(() => this.database.close());
    this.relays = {
      PostgreSQL: await new Relay(Number(new URL(this.database.url).port)).start(),
      Redis: await new Relay(this.redisPort).start(),
    };
    scratch.onEnd(() => Promise.resolve(Object.values(this.relays).forEach((relay) => relay.stop())));
  }

  async startPostgres(): Promise<void> {
    this.postgres = await EmbeddedPostgres.start(new DataFolder(this.folder), pino({ level: "silent" }));
  }

  async killPostgres(): Promise<void> {
    process.kill(
      parseInt(await readFile(join(this.folder, "postgres/data/postmaster.pid"), "utf8")),
      "SIGKILL",
    );
    await this.postgres?.stop();
  }

  async startRedis(): Promise<void> {
    const durable = ["--save", "", "--appendonly", "yes", "--appendfsync", "always"];
    this.redis = new Child("redis-server", [
      "--bind",
      "127.0.0.1",
      "--port",
      this.redisPort,
      "--dir",
      this.folder,
      ...durable,
    ]);
    await this.redis.whenItPrints(/Ready to accept/);
  }

  async killRedis(): Promise<void> {
    await this.redis?.stop("SIGKILL");
  }

  async limitRedisMemory(bytes: number): Promise<void> {
    await run("redis-cli", ["-p", String(this.redisPort), "CONFIG", "SET", "maxmemory", String(bytes)]);
  }

  async fillDisk(): Promise<void> {
    const { bavail, bsize } = await statfs(this.folder);
    // The stores write meanwhile, so the last of the room goes in small pieces, until that fails.
    await run("fallocate", ["-l", String(bavail * bsize - 2 ** 26), join(this.folder, "ballast")]);
    await run("dd", ["if=/dev/zero", `of=${join(this.folder, "ballast2")}`, "bs=4096", "count=100000"]).catch(
      () => undefined,
    );
  }

  /** Redis ends itself when it cannot write, so it is started again, as Docker would. */
  async freeDisk(): Promise<void> {
    for (const name of ["ballast", "ballast2"]) await rm(join(this.folder, name));
    if (this.redis?.hasEnded) await this.startRedis();
  }
}
