interface Limits {
  total: number;
  ofTenant: number;
  /** A tenant gets this much even when others have used up the total, until that is used twice over. */
  reserve: number;
}

/** Shares something limited among tenants. The last taker may overdraw it. */
export class Allowance {
  private sum = 0;
  private readonly used = new Map<string, number>();

  constructor(private readonly limits: Limits) {}

  get usedByAll(): number {
    return this.sum;
  }

  usedBy(tenantId: string): number {
    return this.used.get(tenantId) ?? 0;
  }

  hasRoom(tenantId: string): boolean {
    const { total, ofTenant, reserve } = this.limits;
    const used = this.usedBy(tenantId);
    return used < ofTenant && this.sum < (used < reserve ? 2 * total : total);
  }

  take(tenantId: string, amount: number): void {
    const used = this.usedBy(tenantId) + amount;
    this.sum += amount;
    if (used === 0) this.used.delete(tenantId);
    else this.used.set(tenantId, used);
  }

  giveBack(tenantId: string, amount: number): void {
    this.take(tenantId, -amount);
  }
}
