import { matchesTopic } from "../../core/net/topics.js";
import { LONG, readId, type Style, STYLES } from "./names.js";

export interface Wanted {
  style: Style;
  qos: 0 | 1;
}

const MOST_FILTERS = 100;

/** A connection's filters. The latest that fits a feature sets the style of its topics. */
export class Subscriptions {
  private readonly filters = new Map<string, 0 | 1>();

  /** False when there is no room. */
  add(filter: string, qos: 0 | 1): boolean {
    if (!this.filters.delete(filter) && this.filters.size >= MOST_FILTERS) return false;
    this.filters.set(filter, qos);
    return true;
  }

  remove(filter: string): boolean {
    return this.filters.delete(filter);
  }

  /** The highest QoS among the filters that match. */
  qosOf(topic: string): 0 | 1 | undefined {
    const matching = [...this.filters].filter(([filter]) => matchesTopic(filter, topic));
    return matching.length > 0 ? (matching.some(([, qos]) => qos === 1) ? 1 : 0) : undefined;
  }

  /** `alias` is a filter of the profile's own, which stands for the long topic. */
  wanted(topicIn: (style: Style) => string, alias?: string | null): Wanted | undefined {
    for (const [filter, qos] of [...this.filters].reverse()) {
      const style = filter === alias ? LONG : STYLES.find((style) => matchesTopic(filter, topicIn(style)));
      if (style) return { style, qos };
    }
    return undefined;
  }

  /** With `requestIds` when every filter for commands names a single id. */
  commands(): (Wanted & { requestIds?: number[] }) | undefined {
    const all = this.wanted((style) => `${style.rpcRequest}/any`);
    if (all) return all;
    const some = this.wanted((style) => `${style.rpcRequest}/+`);
    const forCommands = [...this.filters.keys()].filter(
      (filter) => some && matchesTopic(filter, `${some.style.rpcRequest}/+`),
    );
    return (
      some && {
        ...some,
        requestIds: forCommands.flatMap((filter) => readId(filter.split("/").at(-1) ?? "") ?? []),
      }
    );
  }
}
