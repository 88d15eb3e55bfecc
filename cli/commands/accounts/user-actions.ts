import { buffer } from "node:stream/consumers";
import type { z } from "zod";
import { NULL_UUID } from "../../../core/entity.js";
import { invalid, quoted } from "../../../core/errors.js";
import { decodeText } from "../../../core/payload/bytes.js";
import { randomToken } from "../../../core/text/random.js";
import { describeIssues } from "../../../core/schemas/validation.js";
import { emailAddress, newPassword } from "../../../services/accounts/users/passwords.js";
import { Users, USERS } from "../../../services/accounts/users/users.js";
import { printable, printJson, printTable } from "../../output.js";
import type { InstallationOptions } from "../portability/backup.js";
import { withStores } from "./database.js";

export interface UserOptions extends InstallationOptions {
  passwordStdin?: boolean;
  json?: boolean;
}

function checked(what: string, schema: z.ZodType<string>, value: string): string {
  const result = schema.safeParse(value);
  if (result.error) throw invalid(`The ${what} ${describeIssues(result.error)}`);
  return result.data;
}

function refuseGuess(): never {
  throw invalid("The password is neither UTF-8 nor UTF-16.", "Save it as UTF-8.");
}

/** Never an argument, which the process list and the shell's history would show. */
async function choosePassword({ passwordStdin }: UserOptions): Promise<string> {
  return passwordStdin
    ? checked(
        "password",
        newPassword,
        decodeText(await buffer(process.stdin), refuseGuess).replace(/\r?\n$/, ""),
      )
    : randomToken(16);
}

function printSignIn(email: string, password: string, { json, passwordStdin }: UserOptions): void {
  if (json) return printJson({ email, password: passwordStdin ? undefined : password });
  console.log(
    `Sign-in   ${printable(email)}\nPassword  ${passwordStdin ? "as given" : `${password}  (shown only this once)`}`,
  );
}

export async function addSystemAdministrator(typed: string, options: UserOptions): Promise<void> {
  const email = checked("sign-in", emailAddress, typed);
  const password = await choosePassword(options);
  await withStores(options, (stores) =>
    stores.database.transaction((transaction) =>
      new Users(stores).create(transaction, {
        tenantId: NULL_UUID,
        email,
        authority: "SYS_ADMIN",
        password,
      }),
    ),
  );
  printSignIn(email, password, options);
}

export async function resetPassword(email: string, options: UserOptions): Promise<void> {
  const password = await choosePassword(options);
  await withStores(options, async (stores) => {
    const users = new Users(stores);
    const user = await users.findByEmail(email);
    if (!user)
      throw invalid(
        `No user signs in as ${quoted(email)}.`,
        "`tidegate user list` shows the administrators.",
      );
    if (!(await users.setPassword(user, password)))
      throw invalid("The user was changed meanwhile.", "Try again.");
    await users.setEnabled(user, true);
  });
  printSignIn(email, password, options);
}

export async function listAdministrators(options: UserOptions): Promise<void> {
  const users = await withStores(options, ({ database }) =>
    USERS.select(database, { "authority <> ?": "CUSTOMER_USER" }),
  );
  const rows = users.map(({ email, authority, tenantId, isEnabled }) => ({
    email,
    authority,
    tenant: tenantId === NULL_UUID ? null : tenantId,
    enabled: isEnabled,
  }));
  if (options.json) printJson(rows);
  else printTable(rows);
}
