import { api, ApiError } from "./client.js";

/** A PUT replaces whatever has the name, which is not what "Add" means. */
export async function refuseTaken(path: string): Promise<void> {
  try {
    await api.get(path);
  } catch (error) {
    if (error instanceof ApiError && error.status === 404) return;
    throw error;
  }
  throw new Error("This name is taken. Choose another.");
}
