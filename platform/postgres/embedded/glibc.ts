import { cannotStart } from "../../../core/errors.js";

/** The embedded PostgreSQL's programs are linked against glibc. Without it they fail as "not found". */
export function checkGlibc(): void {
  if (process.platform !== "linux") return;
  const { header } = process.report.getReport() as { header: { glibcVersionRuntime?: string } };
  if (header.glibcVersionRuntime) return;
  throw cannotStart(
    "The embedded PostgreSQL needs glibc, and this system has another C library, as Alpine does.",
    "Set DATABASE_URL to a PostgreSQL of your own, or use a system with glibc, such as the image node:24-slim.",
  );
}
