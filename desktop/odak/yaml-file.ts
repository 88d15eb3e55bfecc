import * as jsonc from "jsonc-parser";
import { type Document, isNode, parseDocument } from "yaml";
import type { z } from "zod";
import { messageOf } from "../../core/errors.js";
import { unknownFields } from "../../core/schemas/unknown-fields.js";
import { NAME_MISSING } from "../../core/schemas/validation.js";
import { IGNORED_FIELD, positionIn, problemAt, type Warn } from "../files.js";

/** YAML would join a comment in JSON to the next key. Blanks take its place, so positions stay. */
function withoutJsonComments(text: string): string {
  const comments: [offset: number, length: number][] = [];
  let isJson = true;
  jsonc.visit(
    text,
    {
      onComment: (offset, length) => void comments.push([offset, length]),
      onError: () => void (isJson = false),
    },
    { allowTrailingComma: true },
  );
  if (!isJson) return text;
  const characters = text.split("");
  for (const [offset, length] of comments) characters.fill(" ", offset, offset + length);
  return characters.join("");
}

/** A YAML or JSON file whose faults are reported with their line and column. */
export class YamlFile {
  readonly document: Document;
  readonly value: unknown;

  constructor(
    private readonly text: string,
    private readonly path: string,
    private readonly warn?: Warn,
  ) {
    // Every field of these files is text: this keeps 007, 1.10 and "no" as they were typed.
    this.document = parseDocument(withoutJsonComments(text), {
      schema: "failsafe",
      prettyErrors: false,
      merge: true,
      logLevel: "error",
    });
    const [error] = this.document.errors;
    if (error) throw problemAt(path, text, error.pos[0], `This is not YAML: ${error.message}.`);
    try {
      this.value = this.document.toJS();
    } catch (cause) {
      throw problemAt(path, text, 0, `This is not YAML: ${messageOf(cause)}.`);
    }
  }

  positionOf(at: PropertyKey[]): string {
    return positionIn(this.path, this.text, this.offsetOf(at));
  }

  /** `value` is what the file holds at `base`. */
  read<T>(schema: z.ZodType<T>, value: unknown, base: PropertyKey[] = []): T {
    const result = schema.safeParse(value, NAME_MISSING);
    if (result.success) {
      for (const field of unknownFields(value, result.data)) {
        const at = [...base, ...field];
        this.warn?.(`${this.positionOf(at)}: ${at.join(".")}: ${IGNORED_FIELD}.`);
      }
      return result.data;
    }
    const { path, message } = result.error.issues[0]!;
    const at = [...base, ...path];
    throw problemAt(this.path, this.text, this.offsetOf(at), `${at.join(".") || "file"}: ${message}.`);
  }

  private offsetOf(at: PropertyKey[]): number {
    const nodes = at.map((_, length) => this.document.getIn(at.slice(0, length + 1), true));
    return nodes.findLast(isNode)?.range?.[0] ?? 0;
  }
}
