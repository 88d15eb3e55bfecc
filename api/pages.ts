import { createHash } from "node:crypto";
import type { FastifyInstance } from "fastify";

const SCRIPT = `
const form = document.querySelector("form");
const say = (text) => (document.querySelector("[role=status]").textContent = text);
form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const { password, again } = form.elements;
  if (password.value !== again.value) return say("The two passwords differ.");
  const activateToken = new URLSearchParams(location.search).get("activateToken") ?? "";
  try {
    const body = JSON.stringify({ activateToken, password: password.value });
    const response = await fetch("/api/noauth/activate", { method: "POST", body });
    if (!response.ok) return say((await response.json()).message);
    form.hidden = true;
    say("Your password is set. You can sign in now.");
  } catch {
    say("The server did not answer. Try again.");
  }
});
`;

const STYLE = `
:root { color-scheme: light dark; font: 1rem/1.5 system-ui, sans-serif }
main { max-width: 22rem; margin: 15vh auto; padding: 0 1rem }
input, button { display: block; box-sizing: border-box; width: 100%; margin: .25rem 0 1rem; padding: .5rem; font: inherit }
`;

const PASSWORD_PAGE = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Choose a password · Tidegate</title>
<link rel="icon" href="data:,">
<style>${STYLE}</style>
<main>
<h1>Choose a password</h1>
<form method="post">
<label>Password (6 to 72 characters)
<input name="password" type="password" autocomplete="new-password" minlength="6" maxlength="72" required autofocus></label>
<label>Once more <input name="again" type="password" autocomplete="new-password" required></label>
<button>Set password</button>
</form>
<p role="status"></p>
<noscript>This page needs JavaScript.</noscript>
</main>
<script>${SCRIPT}</script>
</html>
`;

const source = (text: string): string => `'sha256-${createHash("sha256").update(text).digest("base64")}'`;

/** The pages that a person may land on. */
export function addPages(app: FastifyInstance): void {
  const open = { config: { access: "public" as const } };
  app.get("/", open, (_request, reply) => reply.redirect("/docs"));
  app.get("/login/createPassword", open, (_request, reply) =>
    reply
      .type("text/html")
      .header(
        "content-security-policy",
        `default-src 'none'; script-src ${source(SCRIPT)}; style-src ${source(STYLE)}; connect-src 'self'; img-src data:; form-action 'none'; frame-ancestors 'none'`,
      )
      // The address holds the token.
      .header("referrer-policy", "no-referrer")
      .send(PASSWORD_PAGE),
  );
}
