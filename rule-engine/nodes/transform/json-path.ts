import { z } from "zod";
import { invalid, quoted } from "../../../core/errors.js";
import { stringifyJson } from "../../../core/json/stringify.js";
import { defineNode, succeed } from "../../node.js";
import { inField } from "../parts/fields.js";

const QUOTED = /(['\x22])(?:\\.|(?!\1)[^\\])*\1/g;

export const jsonPath = defineNode({
  type: "jsonPath",
  doc: "Replaces the data by a part of it. A path that can match several values gives an array.",
  config: z.object({
    jsonPath: z
      .string()
      .default("$")
      .describe("RFC 9535, without `match` and `search`, and with one `..` at most."),
  }),
  outputs: {
    Success: "With that part.",
    Failure: "The data is not JSON, or a path to one value finds none.",
  },
  isSelfContained: true,
  create: async ({ jsonPath: path }) => {
    const { exec, query } = await import("jsonpath-rfc9535");
    const syntax = path.replace(QUOTED, "");
    inField("jsonPath", () => {
      // Both could keep the process busy without a limit.
      if (/\b(match|search)\s*\(|\.\..*\.\./s.test(syntax))
        throw invalid("match, search and a second `..` are not supported.");
      query({}, path);
    });
    const isSingular = !/[*?:,]|\.\./.test(syntax);
    return (message) => {
      const found: unknown[] = [];
      // The library compares plain numbers, so it searches a copy; what it finds is read from the exact data.
      exec(JSON.parse(stringifyJson(message.json)) as never, path, (value, keys) => {
        found.push(
          keys.reduce<unknown>(
            (inner, key) => (inner as Record<string, unknown> | undefined)?.[key],
            message.json,
          ) ?? value,
        );
      });
      if (isSingular && found.length === 0) throw invalid(`The data has nothing at ${quoted(path)}.`);
      return succeed(message.withJson(isSingular ? found[0] : found));
    };
  },
});
