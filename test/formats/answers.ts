const STRING_OR_NUMBER = /"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g;

/** A number that JSON.parse would alter, such as 42.0 or a 64-bit integer, becomes `{ digits }`. */
const parseExactly = (text) =>
  JSON.parse(
    text.replace(STRING_OR_NUMBER, (token) =>
      token.startsWith('"') || String(Number(token)) === token ? token : `{"digits":"${token}"}`,
    ),
  );

export async function answerTo(api, path) {
  const { status, body, text } = await api.call("GET", path);
  return { status, body: body === undefined ? text : parseExactly(text) };
}

export async function signIn(gateway, login) {
  if (login.apiKey) return gateway.api.as(`ApiKey ${login.apiKey}`);
  const { token } = await gateway.api.as(undefined).post("/api/auth/login", login);
  return gateway.api.as(`Bearer ${token}`);
}

/** The API as each of `logins` sees it, under the same names. */
export async function signInAll(gateway, logins) {
  const pending = Object.entries(logins).map(async ([name, login]) => [name, await signIn(gateway, login)]);
  return Object.fromEntries(await Promise.all(pending));
}
