// Runs before every test file. The warning of an unknown option means that a test, or Myelin itself, passes a stray key.
import { afterAll, afterEach, expect } from "vitest";

const GUARD = Symbol.for("myelin.test.unknownOptions");

globalThis[GUARD] ??= [];

// Files share a process, so the console may be wrapped already.
if (!console.warn[GUARD]) {
  const { warn } = console;
  console.warn = (...parts) => {
    if (/^Myelin: .* has no option "/.test(String(parts[0]))) globalThis[GUARD].push(parts[0]);
    else warn(...parts);
  };
  console.warn[GUARD] = true;
}

const expectNone = () => expect(globalThis[GUARD].splice(0), "warnings of unknown options").toEqual([]);
afterEach(expectNone);
afterAll(expectNone);
