import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { check, damaged, outcomeOf, sentences, stretched } from "../../test/support/property.js";
import { GatewayError } from "../errors.js";
import { parseJson } from "../json/parse.js";
import { Message } from "../message.js";
import { messageEnvironment, messageFields } from "./environment.js";
import { GO_FUNCTIONS } from "./go-functions.js";
import { compileGoTemplate } from "./go-template.js";
import { compilePattern } from "./pattern.js";
import { compileTemplate } from "./template.js";

const message = new Message({
  id: "m1",
  ts: 5,
  type: "T",
  originator: { tenantId: "t", entityType: "DEVICE", id: "d" },
  metadata: { name: "a/b", id: "other", trap: "$[t]" },
  dataType: "JSON",
  data: '{"t":21.5,"big":9007199254740993,"list":[1,2,3],"in":{"z":1,"q":"a\\"b"}}',
});

const pieces = fc.constantFrom(
  ..."{}$[]\"'`\\.|()-, \n".split(""),
  "{{",
  "}}",
  "${",
  "/*",
  "*/",
  ":=",
  "{{end}}",
);

function isTextOrRefusal(render) {
  const outcome = outcomeOf(render);
  return typeof outcome === "string" || outcome instanceof GatewayError;
}

// «source¦output» is a placeholder and what it gives.
const written = (text) => text.replace(/«([^¦]*)¦[^»]*»/g, "$1");
const rendered = (text) => text.replace(/«[^¦]*¦([^»]*)»/g, "$1");
const textsWith = (placeholders) =>
  sentences("<part><part><part>", {
    part: ["", "<part><part>", "<placeholder>", "<placeholder>", "<plain>"],
    plain: ["a", "}", "]", "$ ", "{ ", '"', "'", "\\", "\n", "é"],
    placeholder: placeholders,
  });

test.each([
  [
    "${expression}",
    (source) => compileTemplate(source).text(messageEnvironment(message)),
    [
      "«${msg.t}¦21.5»",
      "«${'}'}¦}»",
      '«${ {a: {b: "\\"{"}}.a.b }¦"{»',
      "«${`\\`}¦\\»",
      "«${metadata.trap}¦$[t]»",
      "«${nil}¦»",
    ],
  ],
  [
    "ThingsBoard",
    (source) => compilePattern(source)(message),
    ["«${name}¦a/b»", "«$[in.z]¦1»", "«${trap}¦$[t]»", "${none}", "$[list]", "$[t.x]"],
  ],
  [
    "Go",
    (source) => compileGoTemplate(source)(messageFields(message)),
    [
      "«{{$.msg.t}}¦21.5»",
      '«{{"}}"}}¦}}»',
      "«{{/* }} */}}¦»",
      "«x {{- 1 -}}\n y¦x1y»",
      "«{{if $.ts}}¦»<part>«{{else}}no{{end}}¦»",
      "«{{range 1}}¦»<part>«{{break}}no{{end}}¦»",
    ],
  ],
])(
  "%s templates fill their placeholders alone, and damaged ones give text or a refusal",
  (_, render, placeholders) => {
    const texts = textsWith(placeholders);
    const sources = damaged(texts.map(written), pieces);
    const isSafe = (source) => isTextOrRefusal(() => render(source));
    check(
      fc.property(
        texts,
        sources,
        (text, source) => render(written(text)) === rendered(text) && isSafe(source),
      ),
      100,
    );
    check(fc.property(stretched(sources, 65_000), isSafe), 2);
  },
);

describe("${expression} templates", () => {
  const outputOf = (id) => (id === "s1" ? message.withJson({ t: 1 }) : undefined);
  const environment = messageEnvironment(message, { vars: { v: "x" }, bareMetadata: true, outputOf });

  test.each([
    ["${msg.t}", 21.5],
    ["${msg.list}", [1, 2, 3]],
    ["${none}", null],
    ["<${none}${msg.list}${msg.big}>", "<[1,2,3]9007199254740993>"],
    ["${id} ${name} ${vars.v} ${s1.msg.t} ${msgType}", "m1 a/b x 1 T"],
    ['{"a":${ {k: "}"} }}', '{"a":{"k":"}"}}'],
  ])("%s", (source, expected) => {
    expect(compileTemplate(source).value(environment)).toEqual(expected);
  });

  test("the expressions of a template share one limit on work", () => {
    expect(() => compileTemplate("${len(1..1e5)}".repeat(500)).text(environment)).toThrow(
      /template is over the limit/,
    );
  });

  test("escapes values only, and shows bare keys only on request", () => {
    expect(compileTemplate("/x/${name}").text(environment, encodeURIComponent)).toBe("/x/a%2Fb");
    expect(compileTemplate("${name}").value(messageEnvironment(message))).toBeNull();
    expect(() => compileTemplate("a ${b")).toThrow("does not close");
  });
});

test("ThingsBoard patterns resolve once, and keep what they cannot resolve", () => {
  expect(compilePattern("${name} $[in.z] $[big] ${trap} ${no} $[list] ${constructor}")(message)).toBe(
    "a/b 1 9007199254740993 $[t] ${no} $[list] ${constructor}",
  );
  expect(compilePattern("$[*]|${*}")(message)).toBe(`${message.data}|${JSON.stringify(message.metadata)}`);
  expect(compilePattern("/${name}")(message, encodeURIComponent)).toBe("/a%2Fb");
});

describe("Go templates", () => {
  const render = (source) => compileGoTemplate(source)(messageFields(message));

  test.each([
    [
      "{{.id}} {{.msg.big}} {{.msg.none}} {{.msg.list}} {{.msg.constructor}}",
      "m1 9007199254740993 <no value> [1 2 3] <no value>",
    ],
    ["a {{- /* it's }} */ -}} b {{- 1 }} c", "ab1 c"],
    ["{{if lt .msg.t 20}}low{{else if and .id (gt .msg.t 21)}}high{{else}}mid{{end}}", "high"],
    ["{{range $i, $n := .msg.list}}{{if eq $n 3}}{{break}}{{end}}{{$i}}:{{.}}{{$.ts}},{{end}}", "0:15,1:25,"],
    ["{{range $k, $v := .msg.in}}{{$k}}{{end}}{{range .none}}x{{else}}-{{end}}", "qz-"],
    ["{{$x := 1}}{{with .msg.in}}{{$x = .z | printf `%03d`}}{{end}}{{$x}}", "001"],
    [
      '{{printf "%.2f|%-3s|%x" .msg.t "a" 255}} {{index .msg.list 1}} {{len .msg.list}} {{(index . "msg").t}}',
      "21.50|a  |ff 2 3 21.5",
    ],
    ['{{.msg.in.q | escape}} {{html "<"}} {{urlquery "a b/"}} {{or .none "}}"}}', 'a\\"b &lt; a+b%2F }}'],
    ["{{-0x1F}} {{+9007199254740993}}", "-31 9007199254740993"],
    ['{{define "cell"}}<{{.}}>{{end}}{{template "cell" .ts}}', "<5>"],
  ])("%s", (source, expected) => {
    expect(render(source)).toBe(expected);
  });

  test.each([
    ["file:/x.tpl", /cannot name a file/],
    ["\n{{nope 1}}", /line 2, column 3.*no function nope/],
    [`{{${"/**/".repeat(200)}`, /does not close/],
    ["{{if 1}}", /end}} is missing/],
    ["{{range 2000}}{{range 2000}}{{end}}{{end}}", /limit/],
    [`{{range 5000}}${"x".repeat(5000)}{{end}}`, /output is over/],
    ['{{$a := "a"}}{{range 99}}{{$a = print $a $a}}{{end}}', /limit/],
    ['{{define "a"}}{{template "a"}}{{end}}{{template "a"}}', /too deeply/],
    [`{{range 5e5}}{{${"$a,".repeat(20_000)}$a := 1}}{{end}}`, /two variables at most/],
    [`{{range 9999}}{{$a := or ${"1 ".repeat(30_000)}}}{{end}}`, /limit/],
    [`{{range 999}}{{$a := printf "${"%999d".repeat(100)}" ${"1 ".repeat(100)}}}{{end}}`, /limit/],
  ])("fault %# is named", (source, cause) => {
    expect(() => render(source)).toThrow(cause);
  });

  test("large data is paid for each time it is gone through", () => {
    const data = {
      map: Object.fromEntries(Array(20_000).fill(1).entries()),
      none: {},
      n: parseJson("1".repeat(60_000)),
    };
    for (const source of [`{{eq .map${" .none".repeat(100)}}}`, "{{range 999}}{{if $.n}}{{end}}{{end}}"])
      expect(() => compileGoTemplate(source)(data)).toThrow(/limit/);
  });

  const sources = sentences('{{define "t"}}<block>{{end}}{{$x := .msg}}<action><block>', {
    block: ["", "a", "<action>", "<action><block>"],
    action: [
      "{{.}}",
      "{{<pipeline>}}",
      "{{- <pipeline> -}}",
      "{{<variables> <pipeline>}}",
      "{{<control> <pipeline>}}<block><ending>",
      "{{range <variables> <pipeline>}}<block><ending>",
      '{{template "t" <value>}}',
      "{{<jump>}}",
    ],
    control: ["if", "with", "range"],
    ending: ["{{end}}", "{{else}}<block>{{end}}", "{{else if <pipeline>}}<block><ending>"],
    jump: ["break", "continue"],
    variables: ["$x =", "$y :=", "$x, $y :="],
    pipeline: [
      "<value>",
      "<function> <values>",
      "<pipeline> | <function> <value>",
      'printf "<verb><verb>" <values>',
    ],
    function: ["and", "or", ...Object.keys(GO_FUNCTIONS)],
    values: ["<value>", "<value> <value>", "<value> <values>"],
    value:
      '1 . $ $x .msg.list .msg.in .msg.big .none nil true -0x1F 2.5 1e999 "" "z" "\\ud800é" (<pipeline>) (<pipeline>).z'.split(
        " ",
      ),
    verb: ["%v", "%<flags><letter>"],
    flags: ["", "+", "-9", "0999", ".0", ".99"],
    letter: "vstqxXdobfegc%".split(""),
  });
  const isSafe = (source) => isTextOrRefusal(() => render(source));

  test("any template, damaged or not, gives text or a refusal", () => {
    check(fc.property(fc.oneof(sources, damaged(sources, pieces)), isSafe), 400);
  });

  test("so does a long one in a long loop", () => {
    const looped = stretched(sources, 60_000).map(
      (source) => `{{range 99999}}{{with $}}${source}{{end}}{{end}}`,
    );
    check(fc.property(looped, isSafe), 2);
  });
});
