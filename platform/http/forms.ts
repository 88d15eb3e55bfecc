import type { FastifyRequest } from "fastify";
import { deferred } from "../../core/async.js";
import { invalid, messageOf } from "../../core/errors.js";
import { storableText } from "../../core/text.js";

export interface FormFile {
  bytes: AsyncIterable<Buffer>;
  fileName: string;
  contentType: string;
  /** The form's other fields, known once the file has been read. */
  fields: Promise<Record<string, string>>;
}

const LIMITS = { files: 1, fields: 20, fieldSize: 4096 };

/** Hands the one file of a multipart form to `use`, as a stream. */
export async function readFileForm(
  request: FastifyRequest,
  use: (file: FormFile) => Promise<void>,
): Promise<void> {
  const type = request.headers["content-type"] ?? "";
  const noFile = (): Error =>
    invalid("The request holds no file.", "Send a multipart form, as with curl -F file=@firmware.bin.");
  if (!/^multipart\/form-data;.*boundary=./.test(type)) throw noFile();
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
    const error = invalid(`The form cannot be read: ${messageOf(cause)}.`);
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
  request.raw.on("error", fail).pipe(form);
  try {
    await use(await file.promise);
  } finally {
    // The rest is thrown away, so that the client gets to read a refusal.
    request.raw.unpipe(form).resume();
  }
}
