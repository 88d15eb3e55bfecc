import { z } from "zod";
import { ensureCustomer } from "../../../services/accounts/customers/customers.js";
import { defineNode } from "../../node.js";
import { assignOriginator } from "../parts/assignment.js";
import { causeOf } from "../parts/changes.js";
import { type Create, namedEntity, PATTERN } from "../parts/entities.js";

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
    const find = namedEntity({ entityType: "CUSTOMER", entityNamePattern: customerNamePattern });
    return async (message, batch) => {
      const create: Create = (title) =>
        ensureCustomer(batch.transaction, message.originator.tenantId, title, causeOf(message));
      const customer = await find(batch.transaction, message, createCustomerIfNotExists ? create : undefined);
      return assignOriginator(message, batch, customer.id);
    };
  },
});
