/** Loads the app's modules for Node's test runner. Node.js 20 cannot read TypeScript, so Vite translates it. */

import { fileURLToPath, URL } from "node:url";
import { runnerImport } from "vite";

/** Returns the exports of a module, given its path within `src`. */
export async function load(path) {
  const { module } = await runnerImport(fileURLToPath(new URL(`../src/${path}`, import.meta.url)));
  return module;
}
