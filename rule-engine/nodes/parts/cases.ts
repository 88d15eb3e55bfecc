import { z } from "zod";
import { type Evaluate, expressionField } from "./fields.js";

export const casesConfig = z.object({
  cases: z
    .array(z.object({ case: z.string(), then: z.string().min(1) }))
    .describe("Each has an expression, `case`, and the relation for it, `then`."),
});

export const compileCases = ({
  cases,
}: z.output<typeof casesConfig>): { test: Evaluate; relation: string }[] =>
  cases.map((entry, at) => ({ test: expressionField(`cases.${at}.case`, entry.case), relation: entry.then }));
