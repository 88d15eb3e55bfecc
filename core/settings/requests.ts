import { type Setting, wholeNumber } from "./kinds.js";

export const REQUEST_LIMITS = {
  answerBytes: 2 ** 26,
  unsentBytes: 2 ** 27,
  requestConnections: 8,
  statementSeconds: 30,
};

export const REQUEST_SETTINGS = {
  answerBytes: {
    env: "TIDEGATE_ANSWER_BYTES",
    doc: "Most that one request may read from the database and hold. All requests together hold under twice as much.",
    preset: String(REQUEST_LIMITS.answerBytes),
    ...wholeNumber(2 ** 23, 2 ** 28),
  },
  unsentBytes: {
    env: "TIDEGATE_UNSENT_BYTES",
    doc: "Most that may wait for all clients and devices of a process to read it. Past it, those that lag most are closed.",
    preset: String(REQUEST_LIMITS.unsentBytes),
    ...wholeNumber(2 ** 22, 2 ** 40),
  },
  requestConnections: {
    env: "TIDEGATE_REQUEST_CONNECTIONS",
    doc: "Connections to PostgreSQL for the requests of users and devices. One tenant may use half of them.",
    preset: String(REQUEST_LIMITS.requestConnections),
    ...wholeNumber(2, 1000),
  },
  statementSeconds: {
    env: "TIDEGATE_STATEMENT_SECONDS",
    doc: "A request's statement is cancelled after this long. Those of exports, imports and deletions get at least 10 minutes.",
    preset: String(REQUEST_LIMITS.statementSeconds),
    ...wholeNumber(1, 86_400),
  },
} satisfies Record<string, Setting>;
