import { defineConfig } from "vitest/config";
import usual from "../../vitest.config.js";

// The recorder needs the test helpers, but is no *.test.ts, so only this file runs it.
export default defineConfig({ test: { ...usual.test, include: ["test/formats/recorder/record.ts"] } });
