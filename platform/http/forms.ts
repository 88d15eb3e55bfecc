import { PassThrough, Readable } from "node:stream";
import type { FastifyRequest } from "fastify";
import { deferred } from "../../core/pacing/async.js";
import { invalid, messageOf } from "../../core/errors.js";
import { storableText } from "../../core/text/encoding.js";
import { EncodingError, encodingOf, unpackStream } from "./encodings.js";

export interface FormFile {
  bytes: AsyncIterable<Buffer>;
  fileName: string;
  contentType: string;
  /** The form's other fields, known once the file has been read. */
  fields: Promise<Record<string, string>>;
}

const LIMITS = { files: 1, fields: 20, fieldSize: 4096 };
/** Room for the fields and the headers of the parts. */
const BESIDES_FILE_BYTES = 256 * 1024;

/** Hands the one file of a multipart form to `use`, as a stream. `maxFileBytes` bounds how far a packed form may swell. */
export async function readFileForm(
  request: FastifyRequest,
  use: (file: FormFile) => Promise<void>,
  maxFileBytes: number,
): Promise<void> {
  const type = request.headers["content-type"] ?? "";
  const noFile = (): Error =>
    invalid("The request holds no file.", "Send a multipart form, as with curl -F file=@firmware.bin.");
  if (!/^multipart\/form-data;.*boundary=./.test(type)) throw noFile();
  const encoding = encodingOf(request.headers);
  const { Busboy } = await import("@fastify/busboy");
  const form = new Busboy({ headers: { "content-type": type }, limits: LIMITS });
  const [found, fields, file] = [
    {} as Record<string, string>,
    deferred<Record<string, string>>(),
    deferred<FormFile>(),
  ];
  fields.promise.catch(() => undefined);
  let abandonFile: ((error: Error) => void) | undefined;
  const fail = (cause: unknown): void => {
    const error =
      cause instanceof EncodingError ? cause : invalid(`The form cannot be read: ${messageOf(cause)}.`);
    for (const reject of [file.reject, fields.reject, abandonFile]) reject?.(error);
  };
  form.on("field", (name, value) => Object.assign(found, { [name]: value }));
  form.on("file", (_name, bytes, fileName, _encoding, contentType) => {
    bytes.on("error", () => undefined);
    abandonFile = (error) => bytes.destroy(error);
    file.resolve({
      bytes,
      fileName: storableText(fileName ?? "file").slice(0, 255),
      contentType: storableText(contentType).slice(0, 255),
      fields: fields.promise,
    });
  });
  form.on("error", fail).on("finish", () => {
    fields.resolve(found);
    file.reject(noFile());
  });
  if (request.raw.destroyed) fail("the upload was cut short");
  const packed = encoding && request.raw.pipe(new PassThrough());
  const unpacked = packed && Readable.from(unpackStream(packed, encoding, maxFileBytes + BESIDES_FILE_BYTES));
  request.raw.on("error", fail);
  (unpacked?.on("error", fail) ?? request.raw).pipe(form);
  try {
    await use(await file.promise);
  } finally {
    // The rest is thrown away, so that the client gets to read a refusal.
    request.raw.unpipe().resume();
    packed?.destroy();
    unpacked?.destroy();
  }
}
