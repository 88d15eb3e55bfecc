import { isIP } from "node:net";
import { z } from "zod";

export interface Setting<T = unknown> {
  env: string;
  doc: string;
  /** Completes "It must be …". */
  expects: string;
  schema: z.ZodType<T>;
  /** The default, as a user would type it. */
  preset?: string;
  /** What happens without a value, where there is no preset. */
  whenUnset?: string;
  /** Never echoed, even when it is wrong. */
  isSecret?: boolean;
}

export type Kind<T> = Pick<Setting<T>, "expects" | "schema">;

export const wholeNumber = (min: number, max: number): Kind<number> => ({
  expects: `a whole number from ${min} to ${max}`,
  schema: z.string().regex(/^\d+$/).transform(Number).pipe(z.number().min(min).max(max)),
});

export const oneOf = <const T extends string>(...choices: [T, ...T[]]): Kind<T> => ({
  expects: `one of ${choices.join(", ")}`,
  schema: z.string().toLowerCase().pipe(z.enum(choices)),
});

export const optional = <T>({ expects, schema }: Kind<T>): Kind<T | undefined> => ({
  expects,
  schema: schema.optional(),
});

export const text = (expects: string, schema: z.ZodType<string> = z.string()): Kind<string> => ({
  expects,
  schema,
});

export const url = (...schemes: string[]): Kind<string> =>
  text(
    `a URL that starts with ${schemes.map((scheme) => `${scheme}://`).join(" or ")}`,
    z.string().refine((value) => schemes.includes(value.split("://")[0] ?? "") && URL.canParse(value)),
  );

export const yesOrNo: Kind<boolean> = { expects: "true or false", schema: z.stringbool() };

export const port: Kind<number | "off"> = {
  expects: 'a port from 1 to 65535, 0 for any free one, or "off"',
  schema: z.union([oneOf("off").schema, wholeNumber(0, 65535).schema]),
};

export const host = text(
  "an IP address or a host name",
  z.string().refine((value) => isIP(value) !== 0 || /^[a-z\d._-]+$/i.test(value)),
);
