import { MQTT, type Protocol } from "../loads/protocols.js";
import { Senders } from "../loads/senders.js";
import { progress } from "../report.js";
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
  over?: [Listener, Protocol];
}

export interface Round extends Usage {
  messages: number;
}

const MOST_WARM_UP = 50_000;
/** Bounds a load that goes by the clock. */
const MOST_PER_SECOND = 250_000;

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

/** The clock runs from the first message after the warm-up until the last can be read back. */
export async function runLoad(scratch: Scratch, target: Target, load: Load): Promise<Round> {
  const { connections, inFlight, messages, seconds = 0 } = load;
  const warmUp = Math.ceil(Math.min(messages / 5, MOST_WARM_UP) / connections);
  const burst = Math.ceil(messages / connections);
  const most = warmUp + burst + Math.ceil((seconds * MOST_PER_SECOND) / connections);
  const senders = await connectTo(scratch, target, most, load.over);
  let count = 0;
  const store = async (more: number): Promise<void> => {
    await senders.sendUpTo((count += more), inFlight);
    await target.ledger?.untilReadable(count);
  };
  await store(warmUp);
  const endAt = performance.now() + seconds * 1000;
  const usage = await usageDuring(target.pids, async () => {
    do await store(burst);
    while (performance.now() < endAt && count + burst <= most);
  });
  await target.ledger?.verify(count);
  return { ...usage, messages: (count - warmUp) * connections };
}

export const emptyRate = (server: string): Rate => ({
  server,
  perSecond: [],
  cpuMicroseconds: [],
  peakBytes: [],
});

export function addRound(rate: Rate, { messages, seconds, cpuMicroseconds, memoryBytes }: Round): void {
  rate.perSecond.push(messages / seconds);
  rate.cpuMicroseconds.push(cpuMicroseconds / messages);
  rate.peakBytes.push(Math.max(...memoryBytes));
  progress(`round ${rate.perSecond.length}, ${rate.server}`, `${shown(messages / seconds)} msg/s`);
}

/** The servers take turns, and each is started afresh for each round. */
export async function measureRates(
  servers: Record<string, StartTarget>,
  load: Load,
  rounds: number,
): Promise<Rate[]> {
  const rates = Object.keys(servers).map(emptyRate);
  for (let round = 0; round < rounds; round++) {
    for (const rate of rates) {
      await withScratch(async (scratch) => {
        const target = await servers[rate.server]!(scratch, load.connections);
        addRound(rate, await runLoad(scratch, target, load));
      });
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
