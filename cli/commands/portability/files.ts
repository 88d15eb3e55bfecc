import { createReadStream, createWriteStream } from "node:fs";
import { rename, rm, stat } from "node:fs/promises";
import { pipeline } from "node:stream/promises";
import { Option } from "commander";
import { decodeFile } from "../../../core/csv/text.js";
import { GatewayError, invalid, messageOf, quoted } from "../../../core/errors.js";
import { randomToken } from "../../../core/text/random.js";
import type { Progress } from "./progress.js";

export interface TextFileOptions {
  encoding?: string;
  decimal?: "point" | "comma";
}

export const encodingOption = (): Option =>
  new Option("--encoding <name>", "for a file that marks none (default: UTF-8, else Windows-1252)");

export const decimalOption = (): Option =>
  new Option("--decimal <mark>", "the decimal mark, where the file leaves it open").choices([
    "point",
    "comma",
  ]);

/** A file that can be read more than once, and shows how far it has been read. */
export class InputFile {
  private hasWarned = false;

  private constructor(
    private readonly path: string,
    readonly size: number,
    private readonly progress: Progress,
  ) {}

  static async open(path: string, progress: Progress): Promise<InputFile> {
    const found = await stat(path).catch((error: unknown) => Promise.reject(unreadable(path, error)));
    if (!found.isFile())
      throw invalid(
        `${quoted(path, 200)} is not a regular file.`,
        "It is read twice, so a pipe will not do.",
      );
    return new InputFile(path, found.size, progress);
  }

  async *bytes(activity: string): AsyncGenerator<Buffer> {
    let read = 0;
    try {
      for await (const piece of createReadStream(this.path) as AsyncIterable<Buffer>) {
        this.progress.show(`${activity}: ${Math.floor((100 * (read += piece.length)) / this.size)}%`);
        yield piece;
      }
    } catch (error) {
      throw (error as NodeJS.ErrnoException).syscall ? unreadable(this.path, error) : error;
    }
  }

  text(activity: string, { encoding }: TextFileOptions): AsyncGenerator<string> {
    const onWindows1252 = (): void => {
      if (!this.hasWarned)
        this.progress.note(
          "The file is not UTF-8, so it is read as Windows-1252. For another code page, use --encoding.",
        );
      this.hasWarned = true;
    };
    return decodeFile(this.bytes(activity), { encoding, onWindows1252 });
  }
}

const unreadable = (path: string, error: unknown): Error =>
  invalid(`${quoted(path, 200)} cannot be read (${messageOf(error)}).`);

/** Only a complete file gets the name. A device or a pipe is written to as it is. */
export async function writeWhole(
  path: string,
  content: AsyncIterable<Uint8Array>,
  mode?: number,
): Promise<void> {
  const isSpecial = (await stat(path).catch(() => undefined))?.isFile() === false;
  const draft = isSpecial ? path : `${path}.${randomToken(6)}.part`;
  try {
    await pipeline(content, createWriteStream(draft, { mode, flush: !isSpecial }));
    if (!isSpecial) await rename(draft, path);
  } catch (error) {
    if (!isSpecial) await rm(draft, { force: true }).catch(() => undefined);
    throw error instanceof GatewayError
      ? error
      : invalid(`${quoted(path, 200)} was not written (${messageOf(error)}).`);
  }
}
