import { expect, test } from "vitest";
import { starterChain, strayNodeIds, withMetadata } from "./model.js";

test("a node that a group, a loop or an endpoint names is not stray, nor is a comment", () => {
  const node = (id, type = "log", configuration = {}) => ({ id, type, configuration });
  const chain = withMetadata(starterChain("plant"), {
    nodes: [
      node("group", "groupFilter", { nodeIds: "a, b" }),
      node("loop", "for", { do: "c" }),
      node("note", "comment"),
      ...["a", "b", "c", "d", "forgotten"].map((id) => node(id)),
    ],
    connections: [{ fromId: "group", toId: "loop", type: "True" }],
    endpoints: [{ routers: [{ to: { path: "plant:d" } }] }],
  });
  expect([...strayNodeIds(chain)]).toEqual(["forgotten"]);
});
