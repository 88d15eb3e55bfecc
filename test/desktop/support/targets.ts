import { once } from "node:events";
import { createServer } from "node:http";
import { cleanUp } from "../../support/cleanup.js";

export async function listen(server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  cleanUp(() => {
    server.closeAllConnections?.();
    server.close();
  });
  return server.address().port;
}

/** Something to probe. `/hang` never answers, `/moved` and `/to/URL` redirect, and all else gives `status` and `body`. */
export async function startTarget() {
  const target = { status: 200, body: "all ok", requests: [], port: 0, url: "" };
  target.port = await listen(
    createServer(({ url, headers }, response) => {
      const login = Buffer.from(headers.authorization?.slice("Basic ".length) ?? "", "base64").toString();
      target.requests.push({ url, login, at: Date.now() });
      if (url === "/moved") response.writeHead(302, { location: "/" }).end();
      else if (url.startsWith("/to/")) response.writeHead(302, { location: url.slice(4) }).end();
      else if (url === "/loop") response.writeHead(302, { location: "/loop" }).end();
      else if (url !== "/hang") response.writeHead(target.status).end(target.body);
    }),
  );
  target.url = `http://127.0.0.1:${target.port}`;
  return target;
}

export async function freePort() {
  const server = createServer();
  const port = await listen(server);
  await once(server.close(), "close");
  return port;
}
