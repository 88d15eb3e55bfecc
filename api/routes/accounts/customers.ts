import { z } from "zod";
import { invalid, notFound, quoted } from "../../../core/errors.js";
import { PartyJson } from "../../../core/contracts/accounts.js";
import { changeAssignment, deleteCustomer } from "../../../services/fleet/assignment.js";
import { CUSTOMERS, saveCustomer } from "../../../services/accounts/customers/customers.js";
import { ASSIGNABLE } from "../../../services/entities/types/index.js";
import { defineRoute, type Route, TENANT, TENANT_OR_CUSTOMER } from "../../route.js";
import { byId, idParams, uuid } from "../../schemas.js";
import { partyBody, saveTarget } from "../entities/saving.js";
import { partyJson } from "../../../services/entities/types/party.js";
import { deleteRoute, listRoute, readRoute } from "../entities/usual-routes.js";
import type { EntityTable } from "../../../services/entities/table.js";
import { Change } from "../../../services/entities/change.js";

export const ofCustomer = { access: TENANT_OR_CUSTOMER, params: idParams, target: byId("CUSTOMER") };

export const assignmentParams = idParams.extend({ customerId: uuid });

function assignmentRoutes(table: EntityTable): Route[] {
  const { entityType } = table.definition;
  const noun = entityType.toLowerCase();
  return [
    defineRoute({
      method: "POST",
      url: `/api/customer/:customerId/${noun}/:id`,
      summary: `Give the ${noun} to a customer.`,
      access: TENANT,
      params: assignmentParams,
      target: byId(entityType),
      response: table.definition.json,
      async handle({ services, entity, params, user, authorize }) {
        const customer = await authorize({ entityType: "CUSTOMER", id: params.customerId });
        await changeAssignment(services, entity, customer.id, { user });
        return table.readJson(services.database, entity.id);
      },
    }),
    defineRoute({
      method: "DELETE",
      url: `/api/customer/${noun}/:id`,
      summary: `Take the ${noun} back from its customer.`,
      access: TENANT,
      params: idParams,
      target: byId(entityType),
      response: table.definition.json,
      async handle({ services, entity, user }) {
        if (!(await changeAssignment(services, entity, null, { user })))
          throw invalid(`The ${noun} is not assigned to a customer.`);
        return table.readJson(services.database, entity.id);
      },
    }),
  ];
}

export const customerRoutes = [
  defineRoute({
    method: "POST",
    url: "/api/customer",
    summary: "Create a customer; with `id`, replace one.",
    access: TENANT,
    body: partyBody,
    response: PartyJson,
    async handle(call) {
      const { id, version, title, ...details } = call.body;
      const target = await saveTarget(call, "CUSTOMER", { id, version });
      return partyJson(
        await Change.commit(call.services.database, { user: call.user }, (change) =>
          saveCustomer(change, target, { title, details }),
        ),
      );
    },
  }),
  readRoute(CUSTOMERS, { url: "/api/customer/:id", summary: "A customer.", access: TENANT_OR_CUSTOMER }),
  deleteRoute("CUSTOMER", {
    url: "/api/customer/:id",
    summary: "Delete a customer with its users. Its devices and assets return to the tenant.",
    access: TENANT,
    handle: ({ services, entity, user }) => deleteCustomer(services, entity, { user }),
  }),
  listRoute(CUSTOMERS, { url: "/api/customers", summary: "The tenant's customers.", access: TENANT }),
  defineRoute({
    method: "GET",
    url: "/api/tenant/customers",
    summary: "The customer with this title.",
    access: TENANT,
    query: z.object({ customerTitle: z.string() }),
    response: PartyJson,
    async handle({ services, user, query }) {
      const customer = await CUSTOMERS.findByName(services.database, user.tenantId, query.customerTitle);
      if (!customer) throw notFound(`A customer titled ${quoted(query.customerTitle)}`);
      return partyJson(customer);
    },
  }),
  ...ASSIGNABLE.flatMap(assignmentRoutes),
];
