import { randomUUID } from "node:crypto";
import type { Sql } from "../../../platform/postgres/database.js";

export interface Claim {
  inletId: string;
  subject: string;
}

/** True for one caller only, however many processes ask about the same time. */
export async function claimMoment(
  transaction: Sql,
  { inletId, subject }: Claim,
  at: number,
): Promise<boolean> {
  const won = await transaction.query(
    `INSERT INTO inlet_claim SELECT id, $2, gen_random_uuid(), $3 FROM inlet WHERE id = $1
     ON CONFLICT (inlet_id, subject) DO UPDATE SET until = $3 WHERE inlet_claim.until < $3 RETURNING until`,
    [inletId, subject, at],
  );
  return won.length > 0;
}

export async function forgetClaimsExcept(sql: Sql, inletId: string, subjects: string[]): Promise<void> {
  await sql.query("DELETE FROM inlet_claim WHERE inlet_id = $1 AND subject <> ALL($2)", [inletId, subjects]);
}

/** One process's hold on something, which passes to another when it is not renewed. */
export class Lease {
  private readonly holder = randomUUID();

  constructor(
    private readonly sql: Sql,
    private readonly claim: Claim,
    private readonly lifeMs: number,
  ) {}

  /** Takes or renews it. */
  async hold(): Promise<boolean> {
    const held = await this.sql.query(
      `INSERT INTO inlet_claim SELECT id, $2, $3, now_ms() + $4 FROM inlet WHERE id = $1
       ON CONFLICT (inlet_id, subject) DO UPDATE SET holder = $3, until = now_ms() + $4
       WHERE inlet_claim.holder = $3 OR inlet_claim.until < now_ms() RETURNING until`,
      [this.claim.inletId, this.claim.subject, this.holder, this.lifeMs],
    );
    return held.length > 0;
  }

  async release(): Promise<void> {
    await this.sql.query("DELETE FROM inlet_claim WHERE inlet_id = $1 AND holder = $2", [
      this.claim.inletId,
      this.holder,
    ]);
  }
}
