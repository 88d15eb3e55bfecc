import { readFile } from "node:fs/promises";
import { promisify } from "node:util";
import { gunzip } from "node:zlib";
import type { FastifyInstance, FastifyReply } from "fastify";
import { codeOf, notFound } from "../core/errors.js";
import { packageFile } from "../platform/package.js";

const PAGE_POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self' data:",
  "connect-src 'self'",
  "frame-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
].join("; ");

/** Users' scripts run here: with no origin, so no token, and with no network. */
const FRAME_POLICY = [
  "sandbox allow-scripts allow-forms",
  "default-src 'none'",
  "script-src 'self' 'unsafe-eval'",
  "style-src 'self' 'unsafe-inline'",
  "img-src data:",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'self'",
].join("; ");

const TYPES: Record<string, string> = { js: "text/javascript", css: "text/css", svg: "image/svg+xml" };
const STATIC_NAME = /^[\w-]+\.(js|css|svg)$/;
const SERVER_PATH = /^\/+(api|static|docs)(\/|\?|$)/;

async function readBuilt(name: string): Promise<Buffer> {
  try {
    return await readFile(packageFile(`dist/console/${name}`));
  } catch (error) {
    throw ["ENOENT", "ENAMETOOLONG"].includes(codeOf(error) ?? "") ? notFound("The console's file") : error;
  }
}

async function sendPage(reply: FastifyReply, name: string, policy: string): Promise<FastifyReply> {
  const page = await readBuilt(name);
  return reply
    .headers({
      "content-type": "text/html; charset=utf-8",
      "content-security-policy": policy,
      "cache-control": "no-cache",
      // An activation link holds its token.
      "referrer-policy": "no-referrer",
      "x-content-type-options": "nosniff",
    })
    .send(page);
}

const sendConsole = (reply: FastifyReply): Promise<FastifyReply> =>
  sendPage(reply, "index.html", PAGE_POLICY);

/** Serves the web console. Nothing of it is kept in memory. */
export async function addConsole(app: FastifyInstance): Promise<void> {
  const open = { config: { access: "public" as const } };
  for (const path of ["/", "/login/createPassword"])
    app.get(path, open, (_request, reply) => sendConsole(reply));
  app.get("/frame.html", open, (_request, reply) => sendPage(reply, "frame.html", FRAME_POLICY));
  app.get<{ Params: { name: string } }>("/static/:name", open, async ({ params, headers }, reply) => {
    const type = TYPES[STATIC_NAME.exec(params.name)?.[1] ?? ""];
    if (!type) throw notFound("The console's file");
    const packed = await readBuilt(`static/${params.name}.gz`);
    reply.headers({
      "content-type": `${type}; charset=utf-8`,
      "cache-control": "public, max-age=31536000, immutable",
      "x-content-type-options": "nosniff",
      vary: "accept-encoding",
    });
    return /\bgzip\b/.test(String(headers["accept-encoding"]))
      ? reply.header("content-encoding", "gzip").send(packed)
      : reply.send(await promisify(gunzip)(packed));
  });
  // A browser that asks for any other address gets the console, which knows its own pages.
  app.addHook("onRequest", (request, reply, done) => {
    const isPage =
      request.method === "GET" &&
      request.is404 &&
      request.headers.accept?.includes("text/html") &&
      !SERVER_PATH.test(request.url);
    if (isPage) sendConsole(reply).catch(done);
    else done();
  });
}
