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
  /** Ends the load before `messages` have been sent. */
  seconds?: number;
  over?: [Listener, Protocol];
}

export interface Round extends Usage {
  messages: number;
}

const MOST_WARM_UP = 50_000;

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
  const { connections, inFlight, messages, seconds } = load;
  const warmUp = Math.ceil(Math.min(messages / 5, MOST_WARM_UP) / connections);
  const most = warmUp + Math.ceil(messages / connections);
  const senders = await connectTo(scratch, target, most, load.over);
  const store = async (count: number): Promise<void> => {
    await senders.sendUpTo(count, inFlight);
    await target.ledger?.untilReadable(senders.goal);
  };
  await store(warmUp);
  const timer = seconds === undefined ? undefined : setTimeout(() => senders.finishSoon(), seconds * 1000);
  const usage = await usageDuring(target.pids, () => store(most)).finally(() => clearTimeout(timer));
  senders.close();
  await target.ledger?.verify(senders.goal);
  return { ...usage, messages: (senders.goal - warmUp) * connections };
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
