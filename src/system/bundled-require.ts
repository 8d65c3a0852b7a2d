// Some dependencies are CommonJS. A bundler that writes ESM leaves them a `require` that cannot load Node's own modules,
// and that looks for a global one first. Outside such a bundle this does nothing. Each entry imports it first.
import { createRequire } from "node:module";

try {
  if (typeof require === "function") require("node:os");
} catch {
  globalThis.require = createRequire(import.meta.url);
}
