import { z } from "zod";
import { optional, text, type Setting, wholeNumber } from "./kinds.js";

export const ACCOUNT_SETTINGS = {
  adminEmail: {
    env: "TIDEGATE_ADMIN_EMAIL",
    doc: "Sign-in of the administrator that the first start creates.",
    preset: "admin@tidegate.local",
    ...text("an email address", z.string().regex(/^[^\s@]+@[^\s@]+$/)),
  },
  adminPassword: {
    env: "TIDEGATE_ADMIN_PASSWORD",
    doc: "That administrator's password. Only the first start reads it.",
    whenUnset: "a random one, shown once",
    isSecret: true,
    ...optional(text("6 to 72 characters long", z.string().min(6).max(72))),
  },
  loginAttempts: {
    env: "TIDEGATE_LOGIN_ATTEMPTS",
    doc: "Wrong passwords that one address may try on one account in a minute.",
    preset: "10",
    ...wholeNumber(1, 100_000),
  },
} satisfies Record<string, Setting>;
