import { invalid, quoted } from "../../core/errors.js";
import { displayText } from "../../core/json/stringify.js";
import { numberOf } from "../../core/json/value.js";
import type { Comparison, Predicate } from "../../core/schemas/predicate.js";
import type { Sql } from "../../platform/postgres/database.js";
import { readAttributes } from "../data/attributes/attributes.js";
import type { User } from "../accounts/users/users.js";
import { asNumber, type Statement } from "./statement.js";

const OPERATORS = {
  EQUAL: "=",
  NOT_EQUAL: "<>",
  GREATER: ">",
  LESS: "<",
  GREATER_OR_EQUAL: ">=",
  LESS_OR_EQUAL: "<=",
};

interface Context {
  sql: Sql;
  user: User;
  statement: Statement;
}

/** A condition on the expression `text`. A missing value, or one of another type, matches nothing. */
export async function conditionOf(context: Context, text: string, predicate: Predicate): Promise<string> {
  if (predicate.type !== "COMPLEX")
    return compare(context.statement, text, predicate, await operandOf(context, predicate));
  const parts: string[] = [];
  for (const part of predicate.predicates) parts.push(`(${await conditionOf(context, text, part)})`);
  return parts.join(` ${predicate.operation} `) || "true";
}

async function operandOf({ sql, user }: Context, { value }: Comparison): Promise<string> {
  const { sourceType, sourceAttribute, inherit } = value.dynamicValue ?? {};
  if (value.userValue == null && sourceType && sourceAttribute) {
    const owners = [user.id, user.customerId, user.tenantId].slice(
      ["CURRENT_USER", "CURRENT_CUSTOMER", "CURRENT_TENANT"].indexOf(sourceType),
    );
    for (const id of inherit ? owners : owners.slice(0, 1)) {
      const [attribute] = id
        ? await readAttributes(sql, id, { scope: "SERVER_SCOPE", keys: [sourceAttribute] })
        : [];
      if (attribute) return displayText(attribute.value);
    }
  }
  return String(value.userValue ?? value.defaultValue ?? "");
}

function compare(statement: Statement, text: string, comparison: Comparison, operand: string): string {
  const unfit = (kind: string): Error =>
    invalid(`A ${comparison.type} predicate compares with ${quoted(operand)}, which is not ${kind}.`);
  switch (comparison.type) {
    case "NUMERIC":
      if (numberOf(operand) === undefined) throw unfit("a number");
      return `${asNumber(text)} ${OPERATORS[comparison.operation]} ${statement.bind(operand)}::numeric`;
    case "BOOLEAN":
      if (operand !== "true" && operand !== "false") throw unfit("true or false");
      return `lower(${text}) = '${(operand === "true") === (comparison.operation === "EQUAL")}'`;
    case "STRING":
      return compareText(statement, text, comparison, operand);
  }
}

function compareText(
  statement: Statement,
  text: string,
  { operation, ignoreCase }: Extract<Comparison, { type: "STRING" }>,
  operand: string,
): string {
  const fold = (expression: string): string => (ignoreCase ? `lower(${expression})` : expression);
  const left = fold(text);
  if (operation === "IN" || operation === "NOT_IN") {
    const items = operand.split(",").map((item) => item.trim().replace(/^(["'])(.*)\1$/, "$2"));
    return `${left} ${operation.replace("_", " ")} (SELECT ${fold("item")} FROM unnest(${statement.bind(items)}::text[]) item)`;
  }
  const right = fold(`${statement.bind(operand)}::text`);
  return {
    EQUAL: `${left} = ${right}`,
    NOT_EQUAL: `${left} <> ${right}`,
    STARTS_WITH: `starts_with(${left}, ${right})`,
    ENDS_WITH: `right(${left}, length(${right})) = ${right}`,
    CONTAINS: `strpos(${left}, ${right}) > 0`,
    NOT_CONTAINS: `strpos(${left}, ${right}) = 0`,
  }[operation];
}
