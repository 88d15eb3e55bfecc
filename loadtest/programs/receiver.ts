// A webhook's receiver. It notes the number `n` of each request under the request's path.
// A GET gives, for each path, how many different numbers came, and the highest.
import { createServer } from "node:http";
import { listen } from "../../platform/net/listen.js";

const heard = new Map<string, { numbers: Set<number>; highest: number }>();

function note(path: string, body: string): void {
  const { n } = JSON.parse(body) as { n: number };
  const known = heard.get(path) ?? { numbers: new Set(), highest: n };
  known.numbers.add(n);
  known.highest = Math.max(known.highest, n);
  heard.set(path, known);
}

const server = createServer((request, response) => {
  if (request.method === "GET") {
    const tallies = [...heard.values()].map(({ numbers, highest }) => ({ count: numbers.size, highest }));
    return void response.end(JSON.stringify(tallies));
  }
  let body = "";
  request.on("data", (chunk: Buffer) => (body += chunk.toString()));
  request.on("end", () => {
    note(request.url!, body);
    response.end();
  });
});
server.keepAliveTimeout = 600_000;

console.log(`port ${await listen(server, { host: "127.0.0.1", port: 0, setting: "" })}`);
