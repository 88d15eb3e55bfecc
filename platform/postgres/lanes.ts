import { Gate, type Patience } from "../../core/pacing/gate.js";
import type { Allowance } from "./allowance.js";
import { databaseUnavailable } from "./errors.js";

/** Where some work waits for a connection. */
export interface Lane {
  gate: Gate;
  owner: string;
  patience: Patience;
}

const OWN_WORK = 10;
const LOGINS = 4;

const busy = (): Error => databaseUnavailable("all connections for such work are in use");

/** Divides one pool, so that no kind of work can take the connections of another. Idle ones serve all. */
export class Lanes {
  /** Storing messages, presence, commands and upkeep. */
  readonly ownWork: Lane;
  readonly deviceLogins: Lane;
  readonly health: Lane;
  readonly cancelling: Lane;
  private readonly userLogins: Lane;
  private readonly requests: Gate;

  constructor(requestConnections: number, patienceMs: number) {
    const lane = (gate: Gate, owner = ""): Lane => ({ gate, owner, patience: { ms: patienceMs, busy } });
    const logins = new Gate(LOGINS, LOGINS - 1);
    this.ownWork = lane(new Gate(OWN_WORK));
    this.deviceLogins = lane(logins, "devices");
    this.userLogins = lane(logins, "users");
    this.health = lane(new Gate(1));
    this.cancelling = lane(new Gate(1));
    this.requests = new Gate(requestConnections, Math.floor(requestConnections / 2));
  }

  get size(): number {
    const gates = [this.ownWork, this.deviceLogins, this.health, this.cancelling].map(({ gate }) => gate);
    return [...gates, this.requests].reduce((sum, { size }) => sum + size, 0);
  }

  get waitingRequests(): number {
    return this.requests.waiting;
  }

  of(allowance: Allowance | undefined): Lane {
    // Beside its own transaction, a request could wait for the very place that it holds.
    if (!allowance || allowance.openTransactions > 0) return this.ownWork;
    if (allowance.terms.tenantId === undefined) return this.userLogins;
    // All large reads wait for the one that has the turn, so it must not wait behind its tenant's others.
    const owner = allowance.hasTurn ? "the turn" : allowance.owner;
    return { gate: this.requests, owner, patience: allowance.patience };
  }
}
