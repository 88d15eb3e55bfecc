// A service to kill: /pid gives its process id.
import { createServer } from "node:http";

createServer(({ url }, response) => response.end(url === "/pid" ? String(process.pid) : "ok")).listen(
  Number(process.argv[2]),
  "127.0.0.1",
);
