import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { startGateway } from "../support/gateway.js";
import { ROOT } from "../support/process.js";
import { chain, give, load, pause, startEndpoint, transform } from "./support.js";

const gateway = await startGateway({ env: { TIDEGATE_SCRIPT_TIMEOUT_MS: "2000" } });
const run = async (nodes, edges, data = {}) => (await load(gateway, chain(nodes, edges)))(data);
const filter = (expr) => ["exprFilter", { expr }];
const results = ({ ends }) => ends.map(({ node, relation, json }) => [node, relation, json]);

await load(
  gateway,
  chain(
    {
      start: ["fork"],
      one: give("1"),
      wait: pause(20),
      two: transform("return {msg: 2, metadata: {from: 'two'}};"),
    },
    ["start>one", "start>wait", "wait>two"],
  ),
  "pair",
);

test("flow merges the ends of a sub-chain, or passes each on", async () => {
  const { end } = await run({ call: ["flow", { targetId: "pair" }] });
  expect(end).toMatchObject({
    metadata: { from: "two" },
    json: [
      { nodeId: "one", err: "", msg: { data: "1" } },
      { nodeId: "two", msg: { data: "2" } },
    ],
  });
  expect(results(await run({ call: ["flow", { targetId: "pair", extend: true }] }))).toEqual([
    ["call", "Success", 1],
    ["call", "Success", 2],
  ]);
});

test("output nodes name the relation of the caller, and other ends stay inside", async () => {
  await load(
    gateway,
    chain({ start: ["fork"], out: ["output", { label: "Too Hot" }], quiet: ["comment"] }, [
      "start>out",
      "start>quiet",
    ]),
    "labels",
  );
  const { ends } = await run({ call: ["flow", { targetId: "labels", outputsOnly: true }], next: give("7") }, [
    "call>next:too hot",
  ]);
  expect(ends).toMatchObject([{ node: "next", json: 7 }]);
});

test("a Failure in a sub-chain, or a missing one, is the caller's", async () => {
  await load(gateway, chain({ bad: transform("throw new Error('inner');") }), "broken");
  expect((await run({ call: ["flow", { targetId: "broken" }] })).end).toMatchObject({
    node: "call",
    error: expect.stringContaining("inner"),
  });
  expect((await run({ call: ["flow", { targetId: "nowhere" }] })).end.error).toMatch(
    /"nowhere" does not exist/,
  );
});

test("messages come back from a sub-chain with a join in the order that they went in", async () => {
  await load(
    gateway,
    chain(
      { start: ["fork"], a: give("{a: msg}"), b: give("{b: msg}"), all: ["join", { mergeToMap: true }] },
      ["start>a", "start>b", "a>all", "b>all"],
    ),
    "both",
  );
  const { ends } = await run(
    { split: ["splitArray"], call: ["flow", { targetId: "both" }] },
    ["split>call"],
    [1, 2, 3],
  );
  expect(ends.map(({ json }) => JSON.parse(json[0].msg.data))).toEqual(
    [1, 2, 3].map((n) => ({ a: n, b: n })),
  );
});

test("with an end node, other branches are no results", async () => {
  expect(
    results(await run({ start: ["fork"], stray: give("1"), stop: ["end"] }, ["start>stray", "start>stop"])),
  ).toEqual([["stop", "Success", {}]]);
});

test("ref borrows a node, with or without its edges", async () => {
  const nodes = (tellChain) => ({
    use: ["ref", { targetId: "lent", tellChain }],
    lent: give("1"),
    after: give("2"),
  });
  expect(results(await run(nodes(false), ["lent>after"]))).toEqual([["use", "Success", 1]]);
  expect(results(await run(nodes(true), ["lent>after"]))).toEqual([["use", "Success", 2]]);
  expect(results(await run({ use: ["ref", { targetId: "pair:one" }] }))).toEqual([["use", "Success", 1]]);
});

test("join waits for the branches that can reach it, and for no other", async () => {
  const nodes = {
    start: ["fork"],
    a: give("{a: 1}"),
    wait: pause(30),
    b: give("{b: 2}"),
    never: filter("false"),
    slow: pause(600),
    all: ["join", { mergeToMap: true }],
  };
  const edges = [
    "start>a",
    "start>wait",
    "start>never",
    "start>slow",
    "wait>b",
    "a>all",
    "b>all",
    "never>all:True",
  ];
  expect(results(await run(nodes, edges))).toEqual([
    ["never", "False", {}],
    ["all", "Success", { a: 1, b: 2 }],
    ["slow", "Success", {}],
  ]);
});

test("a join whose time is up fails once", async () => {
  const { ends } = await run({ start: ["fork"], late: pause(3000), all: ["join", { timeout: 0.05 }] }, [
    "start>all",
    "start>late",
    "late>all",
  ]);
  expect(ends).toMatchObject([{ node: "all", error: expect.stringContaining("timeout") }]);
});

test.each([
  [{ range: "msg.items", mode: 0 }, "msg * 2", { items: [1, 2, 3] }],
  [{ range: "msg.items", mode: 1 }, "msg * 2", [2, 4, 6]],
  [
    { range: "{x: 1, y: 2}", mode: 1 },
    "[metadata._loopKey, msg]",
    [
      ["x", 1],
      ["y", 2],
    ],
  ],
  [{ range: "1..4", mode: 2 }, "{sum: (msg.sum ?? 0) + int(metadata._loopItem)}", { sum: 10 }],
  [{ range: "msg.items", mode: 3 }, "msg * 2", { items: [1, 2, 3] }],
])("for %j, with a wait in each round", async (options, expr, json) => {
  const report = await run(
    { loop: ["for", { ...options, do: "wait" }], wait: pause(0), body: give(expr) },
    ["wait>body"],
    { items: [1, 2, 3] },
  );
  expect(results(report)).toEqual([["loop", "Success", json]]);
  expect(report.end.metadata).toEqual({});
  expect(report.visited).toContain("body");
});

test("while runs until its condition fails or a break is reached; rounds are not hops", async () => {
  const nodes = {
    loop: ["while", { condition: "msg.n < 1500", do: "add" }],
    add: give("{n: msg.n + 1, stop: msg.stop}"),
    enough: filter("msg.n == msg.stop"),
    leave: ["break"],
  };
  const send = await load(gateway, chain(nodes, ["add>enough", "enough>leave:True"]));
  expect((await send({ n: 0 })).end.json.n).toBe(1500);
  expect((await send({ n: 0, stop: 3 })).end).toMatchObject({ json: { n: 3 } });
});

test("groups combine nodes without following their edges", async () => {
  const members = { yes: filter("true"), no: filter("false"), beyond: transform("throw 1;") };
  const relationOf = async (group) =>
    (await run({ group, ...members }, ["yes>beyond:True"])).ends.map(({ relation }) => relation).join();
  expect(await relationOf(["groupFilter", { nodeIds: "yes,no" }])).toBe("True");
  expect(await relationOf(["groupFilter", { nodeIds: ["yes", "no"], allMatches: true }])).toBe("False");
  expect(
    await relationOf(["groupAction", { nodeIds: "yes,no", matchRelationType: "True", matchNum: 1 }]),
  ).toBe("Success");
  expect(await relationOf(["groupAction", { nodeIds: "yes,no", matchRelationType: "True" }])).toBe("Failure");
});

test("a node's output can be read later, even after a wait", async () => {
  const nodes = {
    first: give("{n: 1}"),
    wait: pause(0),
    second: give("first.msg.n + 1"),
    again: ["fetchNodeOutput", { nodeId: "first" }],
  };
  const { path } = await run(nodes, ["first>wait", "wait>second", "second>again"]);
  expect(path.slice(2).map(({ output }) => output.data)).toEqual(["2", '{"n":1}']);
});

test("cycles, branching cycles and endless recursion each end in one failure", async () => {
  const loop = [{ error: expect.stringContaining("the chain has a loop") }];
  expect((await run({ a: ["fork"], b: ["fork"] }, ["a>b", "b>a", "b>b"])).ends).toMatchObject(loop);
  expect(
    (await (await load(gateway, chain({ me: ["flow", { targetId: "self" }] }), "self"))()).ends,
  ).toMatchObject(loop);
  const nested = {
    outer: ["for", { range: "1..1000", do: "inner" }],
    inner: ["for", { range: "1..100", do: "body" }],
    body: ["fork"],
  };
  expect((await run(nested)).ends).toMatchObject([
    { node: "outer", error: expect.stringContaining("steps") },
  ]);
});

test("no run leaves state behind", async () => {
  await run({ call: ["flow", { targetId: "pair" }] });
  expect(await gateway.sql("SELECT key FROM rule_state")).toEqual([]);
});

const corpus = join(ROOT, "../shared/corpus/rule-chains/rulego");
test.skipIf(!existsSync(corpus))("RuleGo's own sample chains load and run", async () => {
  const endpoint = await startEndpoint();
  const sub = readFileSync(join(corpus, "sub_chain.json"), "utf8");
  await load(gateway, sub, "sub_chain_01");
  const chains = readdirSync(corpus)
    .map((name) => readFileSync(join(corpus, name), "utf8"))
    .filter((text) => text.includes('"ruleChain"'));
  expect(chains.length).toBeGreaterThan(5);
  for (const text of chains) {
    const send = await load(
      gateway,
      text
        .replace(/https?:\/\/[^/"]+/g, endpoint.url)
        .replace(/"server":\s*"[^"]*"/g, '"server":"127.0.0.1:0"'),
    );
    const { ends } = await send({ temperature: 41, humidity: 90 }, { type: "TEST_MSG_TYPE1" });
    expect(ends.length).toBeGreaterThan(0);
    expect(ends.filter(({ error }) => error)).toEqual([]);
  }
  expect(JSON.parse(endpoint.requests[0].body)).toEqual({ temperature: 41, humidity: 90, aa: 66 });
});
