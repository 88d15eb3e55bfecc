import { find } from "./client.js";

/** A PUT replaces whatever has the name, which is not what "Add" means. */
export async function refuseTaken(path: string): Promise<void> {
  if ((await find(path)) !== undefined) throw new Error("This name is taken. Choose another.");
}
