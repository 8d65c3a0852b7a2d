import { existsSync, mkdtempSync } from "node:fs";
import { dirname, join } from "node:path";
import { beforeAll, describe, expect, inject, test } from "vitest";
import { ROOT } from "../support/processes.ts";
import { lineAt, PAGES, parsePage, readPage } from "./pages.ts";
import { typeCheck } from "./type-check.ts";

/** Checked along with the real pages, to show that the checks find mistakes and say where. */
const PLANTED = parsePage(
  "docs/planted.md",
  `# Planted

\`\`\`ts
import { graph, grahp } from "myelin";
export const flow = graph("flow").addNode("draft", (topic: string) => topic);
\`\`\`

1. [Lost](lost.md), [astray](waits.md#astray), [sound](waits.md#the-one-rule), [here](#planted), \`[code](no.md)\`.

   \`\`\`ts
   flow.addEdge(START, "draft");
   flow.addEdge(START, "darft");
   \`\`\`
`,
);

const PLANTED_REFERENCE = parsePage(
  "docs/reference/planted.md",
  `\`\`\`ts signature
function tool<Input>(options: Unexported<…>): Tool;
\`\`\`

\`\`\`ts
const first = chatModelAgent({ name: "first", model, output: z.object({}) });
await client.invoke(first, "Hello");
\`\`\`

- A member.

  \`\`\`ts
  await client.invoke(first, "Hello");
  openai({ modle: "gpt" });
  \`\`\`
`,
);

describe("samples", () => {
  let complaints: string[];
  beforeAll(() => {
    complaints = typeCheck([...PAGES, PLANTED, PLANTED_REFERENCE], mkdtempSync(join(inject("scratch"), "samples-")));
  });
  const about = (page) => complaints.filter((complaint) => complaint.startsWith(page.path));

  test("every one compiles; the names that they take for granted are in test/docs/context", () => {
    const planted = [PLANTED, PLANTED_REFERENCE].flatMap(about);
    expect(complaints.filter((complaint) => !planted.includes(complaint)).join("\n")).toBe("");
  });

  test("a mistake is reported with its page and line", () => {
    expect(about(PLANTED)).toEqual([
      expect.stringMatching(/^docs\/planted\.md:4: .*grahp/),
      expect.stringMatching(/^docs\/planted\.md:12: .*darft/),
    ]);
  });

  test("each example of the reference is checked by itself, and a signature is not checked", () => {
    expect(about(PLANTED_REFERENCE)).toEqual([
      expect.stringMatching(/^docs\/reference\/planted\.md:13: .*'first'/),
      expect.stringMatching(/^docs\/reference\/planted\.md:14: .*modle/),
    ]);
  });
});

/** As GitHub makes them. */
function anchorsOf({ prose }) {
  const slugs = [...prose.matchAll(/^#+ (.+)/gm)].map(([, title]) =>
    title
      .replace(/\]\(.*?\)/g, "")
      .replace(/[^\p{L}\p{N}_ -]/gu, "")
      .replaceAll(" ", "-")
      .toLowerCase(),
  );
  return slugs.map((slug, index) => {
    const earlier = slugs.slice(0, index).filter((other) => other === slug).length;
    return earlier ? `${slug}-${earlier}` : slug;
  });
}

const ANCHORS = new Map([...PAGES, PLANTED].map((page) => [page.path, anchorsOf(page)]));

function brokenLinks(page) {
  const text = page.prose.replace(/(`+).+?\1/g, "");
  return [...text.matchAll(/\]\((?![a-z]+:)([^)\s]+)[^)]*\)/g)].flatMap(({ 1: link, index }) => {
    const [file, anchor] = decodeURI(link).split("#");
    const target = join(dirname(page.path), file);
    const hasAnchor = () => (ANCHORS.get(file ? target : page.path) ?? anchorsOf(readPage(target))).includes(anchor);
    const isSound = existsSync(join(ROOT, target)) && (!anchor || (file && !file.endsWith(".md")) || hasAnchor());
    return isSound ? [] : `${page.path}:${lineAt(text, index)}: ${link}`;
  });
}

describe("links", () => {
  test("every relative one leads to a file, and to a heading if it names one", () => {
    expect(PAGES.flatMap(brokenLinks)).toEqual([]);
  });

  test("a broken one is reported with its page and line", () => {
    expect(brokenLinks(PLANTED)).toEqual(["docs/planted.md:8: lost.md", "docs/planted.md:8: waits.md#astray"]);
  });
});
