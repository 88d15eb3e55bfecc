import { DEFAULT, defineNode } from "../../node.js";
import { casesConfig, compileCases } from "../parts/cases.js";

export const switchNode = defineNode({
  type: "switch",
  doc: "Routes a message by the first case that is true. A case that cannot be evaluated is passed over.",
  config: casesConfig,
  outputs: { "(then)": "Its case is the first true one.", Default: "No case is true." },
  isSelfContained: true,
  create(config) {
    const cases = compileCases(config);
    return (message, _batch, visit) => {
      for (const { test, relation } of cases) {
        try {
          if (test(message, visit) === true) return relation;
        } catch {
          // Usually a key that this kind of message does not have.
        }
      }
      return DEFAULT;
    };
  },
});
