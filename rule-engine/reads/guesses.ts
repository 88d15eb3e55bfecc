import type { EntityRef } from "../../core/entity.js";
import type { Ask, Hint } from "./kind.js";
import { groupOf, type Peers } from "./peers.js";

const GUESS_BYTES_PER_MESSAGE = 4096;
const LEAST_GUESS_BYTES = 256 * 1024;
const MOST_GUESS_BYTES = 8 * 1024 * 1024;
const LEAST_GUESSED_OWNERS = 1000;
/** After this many misses of new keys, a hint's `alike` has had its chance. */
const MISSES_BEFORE_ALL_KEYS = 3;

/** The misses of one way of reading. */
class Lane {
  misses = 0;
  /** How many of the peers it has asked for. */
  cursor = 0;
  private hasGuessed = false;

  /** The first `patience` misses load only what was missed: a rare branch must not load for all. */
  constructor(private patience: number) {}

  /** Counts a miss, and says whether a guess is worth it. */
  isDue(): boolean {
    const isDue = this.misses++ >= this.patience;
    this.hasGuessed ||= isDue;
    return isDue;
  }

  /** What it guessed was cut off or thrown away, so it waits longer each time. */
  restart(): void {
    if (this.hasGuessed) this.patience = 2 * this.patience + 1;
    [this.misses, this.cursor, this.hasGuessed] = [0, 0, false];
  }

  giveUp(): void {
    this.patience = Infinity;
  }
}

export interface Guess extends Ask {
  onCut(): void;
}

/** Decides what else to load when one message misses, so that the messages after it do not. */
export class Guesses {
  private readonly lanes = new Map<string, Lane>();

  constructor(
    private readonly peers: Peers,
    private readonly locks: boolean,
  ) {}

  /** Nothing, where the miss alone is to be loaded. */
  widen(
    owner: EntityRef,
    keys: string[],
    hint: Hint | undefined,
    isKnown: (id: string, key: string) => boolean,
  ): Guess | undefined {
    const lock = this.locks || (hint?.lock ?? false);
    const wanted = this.peers.messageCount * GUESS_BYTES_PER_MESSAGE;
    const mostBytes = Math.min(MOST_GUESS_BYTES, Math.max(LEAST_GUESS_BYTES, wanted));
    const guess = { owners: [owner], keys, prefix: "", lock, mostBytes };

    const among = hint?.among;
    const same = this.lane(
      owner,
      `keys ${among ? hint.name : ""}\0${keys.join("\0")}`,
      this.locks || among ? 0 : 1,
    );
    if (same.isDue()) {
      const owners = this.next(same, owner, among, ({ id }) => keys.some((key) => !isKnown(id, key)));
      return { ...guess, owners, onCut: () => same.restart() };
    }
    if (!hint) return undefined;
    if (hint.prefix !== undefined) {
      const all = this.lane(owner, `all ${hint.name}`, MISSES_BEFORE_ALL_KEYS);
      if (all.isDue()) {
        const owners = this.next(all, owner, among, () => true);
        return { ...guess, owners, keys: undefined, prefix: hint.prefix, onCut: () => all.giveUp() };
      }
    }
    const alike = this.lane(owner, `alike ${hint.name}`, lock ? 0 : 1);
    // It looks at the whole batch, so it is asked ever more rarely: when the misses have doubled.
    if (!hint.alike || !alike.isDue() || (alike.misses & (alike.misses - 1)) !== 0) return undefined;
    const others = [...hint.alike()].filter((key) => !isKnown(owner.id, key));
    return { ...guess, keys: [...new Set([...keys, ...others])], onCut: () => alike.restart() };
  }

  restart(): void {
    for (const lane of this.lanes.values()) lane.restart();
  }

  private lane(owner: EntityRef, name: string, patience: number): Lane {
    const key = groupOf(owner) + name;
    return this.lanes.get(key) ?? this.lanes.set(key, new Lane(patience)).get(key)!;
  }

  private next(
    lane: Lane,
    owner: EntityRef,
    among: EntityRef[] | undefined,
    isWanted: (peer: EntityRef) => boolean,
  ): EntityRef[] {
    const [peers, owners] = [among ?? this.peers.of(owner), [owner]];
    const most = Math.max(LEAST_GUESSED_OWNERS, 4 * this.peers.messageCount);
    while (lane.cursor < peers.length && owners.length < most) {
      const peer = peers[lane.cursor++]!;
      if (peer.id !== owner.id && isWanted(peer)) owners.push(peer);
    }
    return owners;
  }
}
