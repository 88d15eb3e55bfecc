import { z } from "zod";
import type { EntityRef } from "../../../core/entity.js";
import { createEntity } from "../../effects/creation.js";
import { defineNode } from "../../node.js";
import { reading } from "../../reads/reading.js";
import { assignOriginator } from "../parts/assignment.js";
import { causeOf } from "../parts/changes.js";
import { entityByName, PATTERN } from "../parts/entities.js";

export const assignToCustomer = defineNode({
  type: "assignToCustomer",
  doc: "Gives the originator, a device or an asset, to a customer.",
  config: z.object({
    customerNamePattern: z.string().min(1).describe(`The customer's title. ${PATTERN}`),
    createCustomerIfNotExists: z.boolean().default(false).describe("Create a missing customer."),
  }),
  outputs: {
    Success: "Unchanged.",
    Failure: "The customer is missing, or the originator is of another type.",
  },
  create({ customerNamePattern, createCustomerIfNotExists }) {
    const find = entityByName({ entityType: "CUSTOMER", entityNamePattern: customerNamePattern });
    return reading((message, batch) => {
      const { tenantId } = message.originator;
      const create = (name: string): EntityRef =>
        createEntity(batch, { tenantId, entityType: "CUSTOMER", name }, causeOf(message));
      const customer = find(batch, message, createCustomerIfNotExists ? create : undefined);
      return assignOriginator(message, batch, customer.id);
    });
  },
});
