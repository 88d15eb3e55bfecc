const SAVEPOINT_STATEMENT = /^\s*(?:SAVEPOINT|(ROLLBACK) TO(?: SAVEPOINT)?) "?(\w+)/i;

/** What waits for one transaction to commit. */
export class CommitEffects {
  private readonly effects: { effect: () => void; key: string | undefined }[] = [];
  private readonly savepoints = new Map<string, number>();

  /** Of the effects that share a `key`, only the first runs. */
  add(effect: () => void, key?: string): void {
    this.effects.push({ effect, key });
  }

  /** Going back to a savepoint also takes back the effects added since. Nested ones need different names. */
  follow(statement: string): void {
    const [, isRollback, name] = SAVEPOINT_STATEMENT.exec(statement) ?? [];
    if (!name) return;
    if (isRollback) this.effects.length = this.savepoints.get(name.toLowerCase()) ?? this.effects.length;
    else this.savepoints.set(name.toLowerCase(), this.effects.length);
  }

  run(): void {
    const done = new Set<string>();
    for (const { effect, key } of this.effects) {
      if (key === undefined || !done.has(key)) effect();
      if (key !== undefined) done.add(key);
    }
  }
}
