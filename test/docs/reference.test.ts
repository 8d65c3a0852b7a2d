// The API reference: that it is current and complete, and what its generator makes of a small package.
import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { beforeAll, describe, expect, inject, test } from "vitest";
import { ROOT } from "../support/processes.ts";
import { PAGES, parsePage, REFERENCE } from "./pages.ts";

/** What a user starts from. */
const MAIN_EXPORTS = `graph chain workflow batch brainprint chatModelAgent deepAgent turnLoop tool mcp openai claude
  connect createWorker startEmbedded createHandler inMemory scripted rerun`.split(/\s+/);

const read = (path) => readFileSync(join(ROOT, path), "utf8");

function generate(root) {
  const folder = mkdtempSync(join(inject("scratch"), "reference-"));
  execFileSync(process.execPath, [join(ROOT, "scripts/reference/main.js"), folder], { cwd: root, stdio: "pipe" });
  return readdirSync(folder).map((name) => parsePage(join(REFERENCE, name), readFileSync(join(folder, name), "utf8")));
}

/** An export's article has a heading, its doc comment, and then the line that says where to import it from. */
function exportsIn(pages) {
  return pages
    .flatMap(({ text }) => text.split(/^(?=## )/m))
    .flatMap((text) => {
      const [, type, name, comment, from] = /^## (type )?`(\w+)`\n(.*?)^Import from ([^\n]*)/ms.exec(text) ?? [];
      if (!name) return [];
      const lines = from.match(/[\w/]+(?=`)/g).map((entry) => `${entry} ${type ? "type" : "value"} ${name}`);
      const hasExample = parsePage(name, text).blocks.some(({ isSample }) => isSample);
      return { name, text, lines, hasComment: comment.trim() !== "", hasExample };
    });
}

const uncommented = (exports) => exports.filter(({ hasComment }) => !hasComment).map(({ name }) => name);
const withoutExample = (exports, names) =>
  names.filter((wanted) => !exports.some(({ name, hasExample }) => name === wanted && hasExample));

/** The examples in a source file that no sample of these pages matches, and that are therefore not type-checked. */
function lostExamples(source, pages) {
  const squeeze = (text) => text.replace(/\s+/g, "");
  const samples = pages.flatMap(({ blocks }) =>
    blocks.flatMap(({ isSample, code }) => (isSample ? squeeze(code) : [])),
  );
  return [...source.matchAll(/\* @example\b(.*?)(?=\* @example\b|\*\/)/gs)]
    .map(([, example]) => example.replace(/^ *\* ?/gm, "").trim())
    .filter((example) => !samples.includes(squeeze(/```\w*\n(.*?)```/s.exec(example)?.[1] ?? example)));
}

describe("Myelin's reference", () => {
  let pages: ReturnType<typeof generate>;
  beforeAll(() => {
    pages = generate(ROOT);
  });

  test("is committed as the generator gives it", () => {
    const committed = PAGES.filter(({ path }) => path.startsWith(`${REFERENCE}/`));
    const notIn = (others) => (page) => !others.some(({ path, text }) => path === page.path && text === page.text);
    const stale = [...pages.filter(notIn(committed)), ...committed.filter(notIn(pages))].map(({ path }) => path);
    expect([...new Set(stale)], "Run `npm run reference` and commit the result").toEqual([]);
  });

  test("has each export once, with the entries that export it", () => {
    const exports = exportsIn(pages);
    const listed = read("test/compat/exports.txt").trim().split("\n");
    expect(exports.flatMap(({ lines }) => lines).sort()).toEqual(listed.sort());
    expect(new Set(exports.map(({ name }) => name)).size).toBe(exports.length);
  });

  test("has a doc comment for each export", () => {
    expect(uncommented(exportsIn(pages)).join(" "), "Write a doc comment on each of these").toBe("");
  });

  test("has an example for each main export", () => {
    expect(withoutExample(exportsIn(pages), MAIN_EXPORTS).join(" "), "Give each of these an @example").toBe("");
  });

  test("has each example of the source, so that samples.test.ts checks them all", () => {
    const files = JSON.parse(read("tsconfig.json")).include.flatMap((folder) =>
      readdirSync(join(ROOT, folder), { recursive: true }).flatMap((name) =>
        name.endsWith(".ts") ? join(folder, name) : [],
      ),
    );
    const lost = files.flatMap((file) => lostExamples(read(file), pages).map((example) => `${file}: ${example}`));
    expect(lost, "An @example belongs on a public declaration, in a block of ts").toEqual([]);
  });
});

const DECLARATIONS = `
import type { Shared } from "../models/shared.js";
declare const SPEEDS: readonly ["slow", "fast"];
declare const brand: unique symbol;
interface Limits {
    /** @since 2. At most <n> rows. */
    rows?: number;
    dropped?: true;
}
interface Proxy {
    /** Where it listens. */
    url: string;
}
type Term = string | RegExp;
type Unwrapped<Value> = Value extends Promise<infer Inner> ? Inner : Value;
/** The options of \`search()\`, which builds on \`Shared\` and has no \`search\` option. See docs/tools.md#the-rule. */
export interface SearchOptions extends Omit<Limits, "dropped">, Pick<Shared, "key"> {
    terms?: Term[];
    speed?: (typeof SPEEDS)[number];
    /** @deprecated Use \`rows\`. */
    proxy: Proxy | {
        /** Goes without one. */
        direct: true;
    };
    readonly [brand]?: never;
    /** @internal For tests. */
    secret?: string;
}
/**
 * Searches.
 *
 * @example
 * \`\`\`ts
 * search({
 *   rows: 2 * 3,
 * });
 * \`\`\`
 */
export declare function search<Value>({ rows }: SearchOptions): Unwrapped<Value>;
/** Takes the defaults. */
export declare function search(): Search;
export declare class Search {
    private state;
    constructor(state: string);
    /**
     * Ends it.
     * @example
     * search().close();
     */
    close(): void;
}
/** How it ended. */
export type Outcome = {
    type: "found";
}
/** Nothing matched. */
 | {
    type: "empty";
};
/**
 * @example
 * unreached();
 */
export declare function unreached(): void;
`;

function plant(files) {
  const root = mkdtempSync(join(inject("scratch"), "planted-"));
  const exports = { ".": { types: "./dist/index.d.ts" }, "./lite": { types: "./dist/lite.d.ts" } };
  const manifest = JSON.stringify({ name: "planted", type: "module", exports });
  for (const [path, text] of Object.entries({ "package.json": manifest, ...files })) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), text);
  }
  return root;
}

describe("the reference of a planted package", () => {
  let pages: ReturnType<typeof generate>;
  beforeAll(() => {
    pages = generate(
      plant({
        "dist/index.d.ts": `export { search, type Search, type SearchOptions, type Outcome } from "./src/tools/search.js";
          export type { Shared } from "./src/models/shared.js";`,
        "dist/lite.d.ts": `export { search } from "./src/tools/search.js";`,
        "dist/src/tools/search.d.ts": DECLARATIONS,
        "dist/src/models/shared.d.ts": "/** @since 2 */\nexport interface Shared { key?: string; other?: string }",
      }),
    );
  });

  test("shows signatures, members, unexported types and links, and nothing that is private", () => {
    expect(pages.find(({ path }) => path.endsWith("/tools.md")).text).toMatchInlineSnapshot(`
      "# Reference: Tools

      This page is generated from the source's doc comments by \`npm run reference\`. Do not edit it. [All pages](README.md).

      ## \`search\`

      Searches.

      Import from \`planted\` or \`planted/lite\`.

      \`\`\`ts signature
      function search<Value>(options: SearchOptions): Unwrapped<Value>;
      \`\`\`

      Takes the defaults.

      \`\`\`ts signature
      function search(): Search;
      \`\`\`

      Example:

      \`\`\`ts
      search({
        rows: 2 * 3,
      });
      \`\`\`

      See [\`SearchOptions\`](#type-searchoptions), [\`Search\`](#type-search).

      ## type \`Outcome\`

      How it ended.

      Import from \`planted\`.

      It is one of these:

      - \`{ type: "found" }\`
      - \`{ type: "empty" }\`: Nothing matched.

      ## type \`Search\`

      Import from \`planted\`.

      - \`close(): void\`: Ends it.

        Example:

        \`\`\`ts
        search().close();
        \`\`\`

      ## type \`SearchOptions\`

      The options of [\`search()\`](#search), which builds on [\`Shared\`](models.md#type-shared) and has no \`search\` option. See [docs/tools.md#the-rule](../tools.md#the-rule).

      Import from \`planted\`.

      - \`proxy: Proxy | { direct: true }\`: **Deprecated.** Use \`rows\`.
        - \`direct: true\`: Goes without one.
      - \`terms?: (string | RegExp)[]\`
      - \`speed?: "fast" | "slow"\`
      - \`rows?: number\`: At most &lt;n> rows.

      From [\`Shared\`](models.md#type-shared): \`key?\`.

      See [\`Proxy\`](#type-proxy).

      ## type \`Proxy\`

      Not exported.

      - \`url: string\`: Where it listens.
      "
    `);
  });

  test("a missing comment, a missing example and an example that no page shows are found", () => {
    expect(uncommented(exportsIn(pages))).toEqual(["Shared", "Search"]);
    expect(withoutExample(exportsIn(pages), ["search", "Outcome", "absent"])).toEqual(["Outcome", "absent"]);
    expect(lostExamples(DECLARATIONS, pages)).toEqual(["unreached();"]);
  });

  test("an export from a folder that no page covers is refused by name", () => {
    const root = plant({
      "dist/index.d.ts": `export * from "./src/new/thing.js";`,
      "dist/lite.d.ts": "export {};",
      "dist/src/new/thing.d.ts": "export type Thing = string;",
    });
    expect(() => generate(root)).toThrow('No page covers "Thing" of src/new/thing. Add its folder to');
  });
});
