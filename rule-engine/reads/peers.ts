import type { EntityRef } from "../../core/entity.js";
import type { Message } from "../../core/message.js";
import type { Delivery } from "../../platform/queue/inbox.js";

export const groupOf = ({ tenantId, entityType }: EntityRef): string => tenantId + entityType;

/** The entities that a batch has met: its originators, and all that its reads have led to. */
export class Peers {
  deliveries: Delivery[] = [];
  private isGrouped = false;
  private readonly groups = new Map<string, EntityRef[]>();
  private readonly met = new Map<string, EntityRef>();

  expect(deliveries: Delivery[]): void {
    this.deliveries = deliveries;
    this.isGrouped = false;
  }

  get messageCount(): number {
    return this.deliveries.length;
  }

  meet(entity: EntityRef): void {
    if (this.met.has(entity.id)) return;
    this.met.set(entity.id, entity);
    const group = this.groups.get(groupOf(entity));
    if (group) group.push(entity);
    else this.groups.set(groupOf(entity), [entity]);
  }

  /** Those of its tenant and type. The list only grows. */
  of(entity: EntityRef): EntityRef[] {
    this.meetOriginators();
    this.meet(entity);
    return this.groups.get(groupOf(entity)) ?? [];
  }

  find(id: string): EntityRef | undefined {
    this.meetOriginators();
    return this.met.get(id);
  }

  /** What `render` makes of each of the tenant's messages, as they entered their chains. */
  *rendered<T>(tenantId: string, render: (message: Message) => T): Generator<T> {
    for (const { message } of this.deliveries) {
      if (message.originator.tenantId !== tenantId) continue;
      try {
        yield render(message);
      } catch {
        // This is a guess: the message may never come to the node, or look different when it does.
      }
    }
  }

  private meetOriginators(): void {
    if (!this.isGrouped) for (const { message } of this.deliveries) this.meet(message.originator);
    this.isGrouped = true;
  }
}
