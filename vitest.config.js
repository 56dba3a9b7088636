import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const compiled = fileURLToPath(new URL("dist/src/", import.meta.url));

export default defineConfig({
  // Tests import src/, and get its compiled form: the code that the workers run, and several times faster.
  resolve: { alias: [{ find: /^(?:\.\.\/)+src\/(.*)$/, replacement: `${compiled}$1` }] },
  test: {
    include: ["test/**/*.test.ts"],
    globalSetup: "test/build-first.ts",
    server: { deps: { external: [/\/dist\//] } },
    testTimeout: 120_000,
    hookTimeout: 120_000,
    maxWorkers: 2,
  },
});
