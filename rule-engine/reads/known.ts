/** What is known of one entity. Most have one key, and a batch can have thousands, so that one needs no map. */
export class Known<Value> {
  private firstKey: string | undefined;
  private firstValue: Value | undefined;
  private others: Map<string, Value | undefined> | undefined;
  /** Every key that starts with one of these is known. */
  private prefixes: string[] | undefined;

  /** Undefined for a key that does not exist, or is not known. */
  get(key: string): Value | undefined {
    return key === this.firstKey ? this.firstValue : this.others?.get(key);
  }

  knows(key: string): boolean {
    return key === this.firstKey || (this.others?.has(key) ?? false) || this.knowsAllUnder(key);
  }

  knowsAllUnder(prefix: string): boolean {
    return this.prefixes?.some((start) => prefix.startsWith(start)) ?? false;
  }

  set(key: string, value: Value | undefined): void {
    if (key === (this.firstKey ??= key)) this.firstValue = value;
    else (this.others ??= new Map()).set(key, value);
  }

  /** Says that no other key with this prefix exists. */
  complete(prefix: string): void {
    if (!this.knowsAllUnder(prefix)) (this.prefixes ??= []).push(prefix);
  }

  /** In the order of their keys. */
  under(prefix: string): [string, Value][] {
    const found: [string, Value][] = [];
    const take = (value: Value | undefined, key: string | undefined): void => {
      if (value !== undefined && key?.startsWith(prefix)) found.push([key, value]);
    };
    take(this.firstValue, this.firstKey);
    this.others?.forEach(take);
    return found.sort(([a], [b]) => (a < b ? -1 : 1));
  }
}
