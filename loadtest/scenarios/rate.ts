import { withDeadline } from "../../core/pacing/async.js";
import { MQTT, type Protocol } from "../loads/protocols.js";
import { Senders } from "../loads/senders.js";
import { progress, reportFailure } from "../report.js";
import { type Figure, type Rate, ratios, shown } from "../results.js";
import { type Scratch, withScratch } from "../scratch.js";
import type { Listener, StartTarget, Target } from "../servers/target.js";
import { type Usage, usageDuring } from "../usage.js";

export interface Load {
  connections: number;
  inFlight: number;
  messages: number;
  /** Repeats the burst for this long, each time once the last is stored, so that no backlog is left over. */
  seconds?: number;
  /** In place of `messages`: as many as the server takes in about this time. */
  fitSeconds?: number;
  largestBurst?: number;
  over?: [Listener, Protocol];
}

export interface Round extends Usage {
  messages: number;
}

const MOST_WARM_UP = 50_000;
/** Bounds a load that goes by the clock. */
const MOST_PER_SECOND = 250_000;
const MOST_GROWTH = 8;
const WARM_UP_SHARE = 0.7;
/** With less than this share of the time left, another burst would be mostly overhead. */
const CLOSE_ENOUGH = 0.35;
const ROUND_TIMEOUT_MS = 240_000;

export function connectTo(
  scratch: Scratch,
  target: Target,
  mostEach: number,
  [listener, protocol]: [Listener, Protocol] = ["mqtt", MQTT],
): Promise<Senders> {
  const address = { host: target.host, port: target.ports[listener]! };
  return Senders.connect(
    scratch,
    { address, tokens: target.tokens, protocol: target.protocol ?? protocol },
    mostEach,
  );
}

/** Sends bursts from each device, each once the last can be read back. */
class Bursts {
  /** What each device has sent. */
  count = 0;
  private last = { size: 0, ms: 1 };

  constructor(
    private readonly senders: Senders,
    private readonly target: Target,
    private readonly load: Load,
  ) {}

  async store(size: number): Promise<void> {
    const startedAt = performance.now();
    await this.senders.sendUpTo((this.count += size), this.load.inFlight);
    await this.target.ledger?.untilReadable(this.count);
    this.last = { size, ms: performance.now() - startedAt };
  }

  /** Sizes each burst by the one before, so that a slow server is never given hours of work. */
  async storeFor(seconds: number, upTo: number): Promise<void> {
    const { connections, largestBurst = Infinity } = this.load;
    const endAt = performance.now() + 1000 * seconds;
    do {
      const fitting = (this.last.size * (endAt - performance.now())) / this.last.ms;
      const most = Math.min(MOST_GROWTH * this.last.size, largestBurst / connections, upTo - this.count);
      await this.store(Math.max(1, Math.floor(Math.min(fitting, most))));
    } while (endAt - performance.now() > 1000 * seconds * CLOSE_ENOUGH && this.count < upTo);
  }
}

/** The clock runs from the first message after the warm-up until the last can be read back. */
export async function runLoad(scratch: Scratch, target: Target, load: Load): Promise<Round> {
  const { connections, messages, seconds = 0, fitSeconds } = load;
  const each = (all: number): number => Math.ceil(all / connections);
  const burst = each(fitSeconds ? fitSeconds * MOST_PER_SECOND : messages);
  const warmUp = fitSeconds ? burst : each(Math.min(messages / 5, MOST_WARM_UP));
  const most = warmUp + burst + each(seconds * MOST_PER_SECOND);
  const bursts = new Bursts(await connectTo(scratch, target, most, load.over), target, load);
  await (fitSeconds ? bursts.storeFor(fitSeconds * WARM_UP_SHARE, warmUp) : bursts.store(warmUp));
  const [before, endAt] = [bursts.count, performance.now() + seconds * 1000];
  const usage = await usageDuring(target.pids, async () => {
    do await (fitSeconds ? bursts.storeFor(fitSeconds, most) : bursts.store(burst));
    while (performance.now() < endAt && bursts.count + burst <= most);
  });
  await target.ledger?.verify(bursts.count);
  return { ...usage, messages: (bursts.count - before) * connections };
}

export const emptyRate = (server: string): Rate => ({
  server,
  perSecond: [],
  cpuMicroseconds: [],
  ownCpuMicroseconds: [],
  peakBytes: [],
});

export function addRound(rate: Rate, round: Round): void {
  const [perSecond, cpu] = [round.messages / round.seconds, round.cpuMicroseconds / round.messages];
  rate.perSecond.push(perSecond);
  rate.cpuMicroseconds.push(cpu);
  rate.ownCpuMicroseconds.push(round.ownCpuMicroseconds / round.messages);
  rate.peakBytes.push(Math.max(...round.memoryBytes));
  if (round === FAILED) return;
  progress(
    `round ${rate.perSecond.length}, ${rate.server}`,
    `${shown(perSecond)} msg/s, ${shown(cpu)} CPU µs each, over ${shown(round.messages)} messages`,
  );
}

const FAILED: Round = {
  messages: NaN,
  seconds: NaN,
  cpuMicroseconds: NaN,
  ownCpuMicroseconds: NaN,
  memoryBytes: [NaN],
};

export interface Contender {
  server: string;
  start: StartTarget;
  load: Load;
}

const playRound = ({ start, load }: Contender): Promise<Round> =>
  withScratch(async (scratch) => {
    const round = runLoad(scratch, await start(scratch, load.connections), load);
    return withDeadline(round, ROUND_TIMEOUT_MS, () => new Error("The round did not end in time."));
  });

/** The servers take turns, and each is started afresh for each round. One that has failed sits out the rest. */
export async function measureRates(contenders: Contender[], rounds: number): Promise<Rate[]> {
  const rates = contenders.map(({ server }) => emptyRate(server));
  for (let round = 0; round < rounds; round++) {
    for (const [at, contender] of contenders.entries()) {
      const rate = rates[at]!;
      try {
        if (!rate.perSecond.some(Number.isNaN)) addRound(rate, await playRound(contender));
      } catch (error) {
        reportFailure(contender.server, error);
        addRound(rate, FAILED);
      }
    }
  }
  return rates;
}

/** Each Tidegate's rate as a share of the rate of `baseline`. */
export function sharesOf(rates: Rate[], baseline: string, atLeast?: number): Figure[] {
  const theirs = rates.find(({ server }) => server === baseline)!.perSecond;
  return rates
    .filter(({ server }) => server !== baseline && server.startsWith("Tidegate"))
    .map(({ server, perSecond }) => ({
      what: `${server} ÷ ${baseline}`,
      values: ratios(perSecond, theirs),
      unit: "",
      atLeast,
    }));
}
