import type { Topic } from "../bus.js";

/** Hears of what this process has committed. Unlike the bus, it reaches no other, so a payload may be anything. */
export class CommitListeners {
  private readonly listeners = new Map<string, ((payload: never) => void)[]>();

  /** `listener` must not throw: the commit has happened, and its caller has to learn that. */
  listen<Payload>({ name }: Topic<Payload>, listener: (payload: Payload) => void): void {
    this.listeners.set(name, [...(this.listeners.get(name) ?? []), listener]);
  }

  tell<Payload>({ name }: Topic<Payload>, payload: Payload): void {
    for (const listener of this.listeners.get(name) ?? []) listener(payload as never);
  }
}

const SAVEPOINT_STATEMENT = /^(SAVEPOINT|ROLLBACK TO) (\w+)/;

/** What waits for one transaction to commit. */
export class CommitEffects {
  private readonly effects: (() => void)[] = [];
  private readonly savepoints = new Map<string, number>();

  add(effect: () => void): void {
    this.effects.push(effect);
  }

  /** Going back to a savepoint also takes back the effects added since. Nested ones need different names. */
  follow(statement: string): void {
    const [, verb, name] = SAVEPOINT_STATEMENT.exec(statement) ?? [];
    if (!name) return;
    if (verb === "SAVEPOINT") this.savepoints.set(name, this.effects.length);
    else this.effects.length = this.savepoints.get(name) ?? 0;
  }

  run(): void {
    for (const effect of this.effects) effect();
  }
}
