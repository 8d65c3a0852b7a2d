import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import fc from "fast-check";
import iconv from "iconv-lite";
import { chain, chatModelAgent, fileLoader, keywordIndex, retrieverTool, textSplitter, vectorIndex } from "myelin";
import { calls, says, scripted } from "myelin/testing";
import { expect, test } from "vitest";
import { pdfOf } from "../filesystem/support.ts";
import { onBothEngines } from "../support/engines.ts";
import { failureOf, scratchFolder, thrownBy } from "../support/helpers.ts";

function folderOf(files) {
  const folder = scratchFolder();
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

test("the loader reads a folder's text files in order, however saved, and each file once", async () => {
  const folder = folderOf({
    "b.TXT": iconv.encode("Zoë\r\nsails", "utf-16le", { addBOM: true }),
    "a/deep.md": iconv.encode("5 €", "windows-1252"),
    "c.csv": "x,y",
    ".git/hidden.md": "no",
    "._b.txt": Buffer.from([0, 5, 22, 7]),
  });
  symlinkSync(folder, join(folder, "circle"));
  const loaded = await fileLoader()([folder, `${folder}/./b.TXT`, join(folder, "c.csv")]);
  expect(loaded.map(({ id, text }) => [relative(folder, id), text])).toEqual([
    ["a/deep.md", "5 €"],
    ["b.TXT", "Zoë\nsails"],
    ["c.csv", "x,y"],
  ]);
  expect(await fileLoader({ extensions: [".csv"] })(folder)).toEqual([{ id: join(folder, "c.csv"), text: "x,y" }]);
});

test("the loader reads the text of PDFs", async () => {
  const folder = folderOf({ "a.pdf": await pdfOf(["One", "Two"]) });
  expect(await fileLoader()(folder)).toEqual([{ id: join(folder, "a.pdf"), text: "One\n\nTwo" }]);
});

test("what cannot be loaded or split is named", async () => {
  const folder = folderOf({ "scan.pdf": "%PDF-1.7" });
  for (const [source, code, cause] of [
    [join(folder, "gone.md"), "UNREADABLE_FILE", /gone\.md.*no such file/],
    [join(folder, "scan.pdf"), "UNREADABLE_FILE", /scan\.pdf.*PDF/],
    [folderOf({ "a.csv": "x" }), "UNREADABLE_FILE", /no file that ends in "\.md"/],
    [{ path: folder }, "INVALID_INPUT", /takes a path/],
  ]) {
    expect(await failureOf(fileLoader()(source))).toMatchObject({ code, message: expect.stringMatching(cause) });
  }
  expect((await failureOf(textSplitter()([{ id: "a", content: "x" }]))).message).toContain("[0].text");
  expect(thrownBy(() => fileLoader({ extensions: ["*.md"] })).message).toContain("extensions");
  expect(thrownBy(() => textSplitter({ maxLength: 0 })).message).toContain("maxLength");
});

test("the splitter prefers paragraphs, then lines, sentences and words, and says where each chunk is from", async () => {
  const text =
    "One.\r\n\r\nTwo.\n\nA line of its own\nand the next one\n\nIt ends here. Then this runs on and on for long";
  const chunks = await textSplitter({ maxLength: 20 })([
    { id: "doc", text, metadata: { year: 1999 } },
    { id: "blank", text: " \n" },
  ]);
  expect(chunks.map(({ text, chunk }) => [text, ...chunk.lines])).toEqual([
    ["One.\n\nTwo.", 1, 3],
    ["A line of its own", 5, 5],
    ["and the next one", 6, 6],
    ["It ends here.", 8, 8],
    ["Then this runs on", 8, 8],
    ["and on for long", 8, 8],
  ]);
  expect(chunks[1]).toMatchObject({ id: "doc#1", metadata: { year: 1999 }, chunk: { of: "doc", index: 1, count: 6 } });
});

test("chunks fit the limit, and lose nothing but white space", async () => {
  const unit = fc.constantFrom("a", "word", " ", "   ", "\n", "\n\n", ". ", "。", "渡", "😀", "---", "\t");
  const fits = fc.asyncProperty(
    fc.string({ unit, size: "medium" }),
    fc.integer({ min: 2, max: 40 }),
    async (text, maxLength) => {
      const texts = (await textSplitter({ maxLength })([{ id: "d", text }])).map((chunk) => chunk.text);
      expect(texts.filter((piece) => !piece.trim() || piece.length > maxLength || !piece.isWellFormed())).toEqual([]);
      expect(texts.join("").replace(/\s/g, "")).toBe(text.replace(/\s/g, ""));
    },
  );
  await fc.assert(fits, { numRuns: 1000 });
});

onBothEngines("retrieval", (serve) => {
  test("each part is a node, and a retriever is a tool", async () => {
    const folder = folderOf({
      "ferry.md": "Tickets cost five euros.\n\nBicycles ride free.",
      "bus.md": "No bicycles.",
    });
    const embedder = async (texts) => texts.map((text) => [/free/.test(text) ? 1 : 0, /euros/.test(text) ? 1 : 0]);
    const words = keywordIndex({ path: join(scratchFolder(), "words") });
    const meanings = vectorIndex({ path: join(scratchFolder(), "meanings"), embedder, limit: 1 });
    const ingest = chain("ingest")
      .append(fileLoader())
      .append(textSplitter({ maxLength: 30 }))
      .appendParallel({ words: words.add, meanings: meanings.add })
      .compile();
    const find = chain("find").append(meanings.retrieve).compile();
    const model = scripted([calls("search_documents", { query: "is a bicycle free" }), says("Yes.")]);
    const tools = [retrieverTool(words.retrieve, { description: "Fares", limit: 1 })];
    const agent = chatModelAgent({ name: "clerk", model, tools });
    const client = await serve(ingest, find, agent);

    const ids = ["bus.md#0", "ferry.md#0", "ferry.md#1"].map((name) => join(folder, name));
    expect(await client.invoke(ingest, folder)).toEqual({ words: ids, meanings: ids });
    expect(await client.invoke(find, "euros")).toMatchObject([{ text: "Tickets cost five euros.", score: 1 }]);
    expect(JSON.parse((await client.invoke(agent, "Bikes?")).messages.at(-2).content)).toEqual({
      documents: [{ source: join(folder, "ferry.md"), lines: [3, 3], text: "Bicycles ride free." }],
    });
  });
});
