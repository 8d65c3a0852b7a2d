// What src/format declares is what users have stored. Change a report only together with a version gate, and never the
// limits of a released version: npx vitest run test/compat/stored-format --update
import { join } from "node:path";
import { expect, test } from "vitest";
import { reportSignatures } from "./api-signatures.ts";

const FORMAT = join(import.meta.dirname, "../../dist/src/format/index");
const format = await import(`${FORMAT}.js`);
const asText = (value) => `${JSON.stringify(value, null, 2)}\n`;

test("the stored types are as reported", async () => {
  await expect(reportSignatures({ format: `${FORMAT}.d.ts` })).toMatchFileSnapshot("format/types.txt");
});

test("the stored names are as reported", async () => {
  const constants = Object.entries(format).filter(([, value]) => typeof value !== "function");
  await expect(asText(Object.fromEntries(constants))).toMatchFileSnapshot("format/constants.txt");
});

test.each(Array.from({ length: format.FORMAT_VERSION }, (_, index) => index + 1))(
  "the limits of version %i are as reported",
  async (version) => {
    await expect(asText(format.limitsOf({ version }))).toMatchFileSnapshot(`format/limits-v${version}.txt`);
  },
);
