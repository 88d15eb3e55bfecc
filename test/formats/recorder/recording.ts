import { expect } from "vitest";
import { answerTo, signInAll } from "../answers.js";

/** What is written beside a backup: ways to sign in, facts for the test to act on, and answers. */
export class Recording {
  logins = {};
  facts = {};
  questions: { login: string; path: string; fields?: string[] }[] = [];

  /** Notes GET requests, to be made once everything is stored. */
  ask(login, ...paths) {
    for (const path of paths) this.questions.push({ login, path });
  }

  /** For an answer with fields that time changes. */
  askWithout(fields, login, path) {
    this.questions.push({ login, path, fields });
  }

  async answers(gateway) {
    const apis = await signInAll(gateway, this.logins);
    const answers = [];
    for (const { login, path, fields = [] } of this.questions) {
      const { status, body } = await answerTo(apis[login], path);
      expect(status, `${path}: ${JSON.stringify(body)}`).toBe(200);
      // An empty answer would match whatever a later release says.
      expect(Object.keys(body.data ?? body), path).not.toEqual([]);
      for (const field of fields) delete body[field];
      answers.push({ login, path, body });
    }
    return answers;
  }

  /** One line for each fact and answer, which keeps the file small and its changes readable. */
  toText(answers) {
    const facts = Object.entries({ logins: this.logins, ...this.facts }).map(
      ([name, fact]) => `"${name}": ${JSON.stringify(fact)},\n`,
    );
    return `{\n${facts.join("")}"answers": [\n${answers.map((one) => JSON.stringify(one)).join(",\n")}\n]\n}\n`;
  }
}
