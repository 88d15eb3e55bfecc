import { checked } from "../format.js";
import { z } from "../zod.js";

type Outputs<Schemas> = { [At in keyof Schemas]: z.output<Schemas[At]> };

/** Something that a script can ask for. Its arguments come from the frame, so they are anything at all. */
export type Call<Context> = (context: Context, args: unknown[]) => unknown;

/** Arguments past the declared ones, such as ThingsBoard's request options, are dropped. */
export const callsOn =
  <Context>() =>
  <const Schemas extends z.ZodType[]>(
    schemas: Schemas,
    run: (context: Context, ...args: Outputs<Schemas>) => unknown,
  ): Call<Context> =>
  (context, args) =>
    run(
      context,
      ...(schemas.map((schema, at) =>
        checked(schema, args[at] ?? undefined, `Argument ${at + 1} is not valid`),
      ) as Outputs<Schemas>),
    );

export const callRequest = z.object({ id: z.int(), name: z.string(), args: z.array(z.unknown()) });
