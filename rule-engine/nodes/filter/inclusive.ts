import { DEFAULT, defineNode } from "../../node.js";
import { casesConfig, compileCases } from "../parts/cases.js";

export const inclusive = defineNode({
  type: "inclusive",
  doc: "Sends a message along the relation of every case that is true.",
  config: casesConfig,
  outputs: {
    "(then)": "Its case is true.",
    Default: "No case is true.",
    Failure: "A case could not be evaluated.",
  },
  isSelfContained: true,
  create(config) {
    const cases = compileCases(config);
    return (message, _batch, visit) => {
      const relations = new Set(
        cases.filter(({ test }) => test(message, visit) === true).map(({ relation }) => relation),
      );
      return relations.size === 0 ? DEFAULT : Array.from(relations, (relation) => ({ relation }));
    };
  },
});
