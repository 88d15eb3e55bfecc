import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { GatewayError } from "../errors.js";
import { Message } from "../message.js";
import { messageEnvironment, messageFields } from "./environment.js";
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
  ])("fault %# is named", (source, cause) => {
    expect(() => render(source)).toThrow(cause);
  });

  test("any run of actions gives text or a GatewayError", () => {
    const words = [
      "if",
      "range",
      "with",
      "else",
      "end",
      ".",
      ".msg",
      "$x",
      ":=",
      "|",
      "len",
      "printf",
      "(",
      ")",
      "2",
      "}}{{",
    ];
    const property = fc.property(fc.array(fc.constantFrom(...words)), (tokens) => {
      let outcome;
      try {
        outcome = render(`{{${tokens.join(" ")}}}`);
      } catch (error) {
        outcome = error;
      }
      expect(typeof outcome === "string" || outcome instanceof GatewayError).toBe(true);
    });
    fc.assert(property, { seed: 1, numRuns: 2000 });
  });
});
