import { join } from "node:path";
import iconv from "iconv-lite";
import { documentGraph, MyelinError, memoryFiles, offlineModel } from "myelin";
import { inMemory, says, scripted } from "myelin/testing";
import { expect, test } from "vitest";
import { diskWith, folderWith, pdfOf } from "../filesystem/support.ts";
import { failureOf } from "../support/helpers.ts";

function ask(content, question, model = offlineModel()) {
  const file_path = "my notes é.txt";
  const backend = diskWith({ [file_path]: content });
  return inMemory().invoke(documentGraph({ model, backend }), { file_path, question });
}

const paragraph = (word) => `${word} `.repeat(500 / (word.length + 1)).trim();
const passageIn = (messages) => messages.at(-1).content.split("Passage:\n")[1];

test("paragraphs are packed into chunks of up to 800 characters, and a longer one is split between lines", async () => {
  const model = scripted(Array(9).fill(says("not JSON")));
  const [a, b, long] = [paragraph("alpha"), paragraph("beta"), "x".repeat(900)];
  const result = await ask(`  one  \n\n\n two\n \n${a}\n${b}\n${long}\n`, "anything", model);
  expect(model.requests.map(({ messages }) => passageIn(messages))).toEqual([`one\n\ntwo\n\n${a}`, b, long]);
  expect(result).toEqual({ answer: "Nothing relevant was found in the document.", sources: [] });
});

test("the best three that score 3 or more are kept, ties in file order, and the answer is made from their excerpts", async () => {
  const replies = {
    low: '{"score": 2.9, "excerpt": "no"}',
    tie: '```json\n{"score": 5, "excerpt": "first tie"}\n```',
    best: '{"score": 9, "excerpt": ""}',
    draw: '{"score": 5, "excerpt": "second tie"}',
    late: '{"score": 5, "excerpt": "third tie"}',
  };
  const reply = (messages) => says(replies[passageIn(messages)?.split(" ")[0]] ?? "Because [1].");
  const model = scripted(Array(6).fill(reply));
  expect(await ask(Object.keys(replies).map(paragraph).join("\n\n"), "Why?", model)).toEqual({
    answer: "Because [1].",
    sources: [
      { excerpt: paragraph("best"), lines: [5, 5] },
      { excerpt: "first tie", lines: [3, 3] },
      { excerpt: "second tie", lines: [7, 7] },
    ],
  });
  expect(model.requests[5].messages.at(-1).content).toContain("[2] first tie");
});

test("a model error that outlasts its retries fails the graph", async () => {
  const down = new MyelinError({ code: "MODEL_UNAVAILABLE", message: "down", retryable: true });
  const model = scripted(Array(9).fill(down));
  expect(await failureOf(ask("text", "Why?", model))).toMatchObject({ code: "ITEM_FAILED", path: ["score", "0"] });
  expect(model.requests).toHaveLength(6);
});

test.each(["\n\n", " "])("the offline model finds a fact among 3,000 others, joined by %j", async (separator) => {
  const facts = Array.from(
    { length: 3000 },
    (_, n) => `The keeper of lighthouse ${n} lights the lamp at dusk and writes in the log.`,
  );
  facts[2100] = "The keeper of lighthouse 2100 breeds racing pigeons.";
  const { answer, note } = await ask(facts.join(separator), "Which keeper is breeding pigeons?");
  expect(answer).toMatch(/^“The keeper of lighthouse 2100 breeds racing pigeons\..*” \[1\]$/);
  expect(note).toContain("read the 20");
});

test("the offline model matches text without spaces, and finds nothing where there is nothing", async () => {
  const text = `${paragraph("filler")}\n\n${paragraph("more")}\n\n渡轮每天中午出发。自行车免费。`;
  expect((await ask(text, "渡轮几点出发？")).answer).toContain("渡轮每天中午出发");
  expect((await ask(text, "What is the capital of France?")).sources).toEqual([]);
  expect((await ask("", "Anything?")).sources).toEqual([]);
});

test("a document gives the same answer however it was saved, and a binary file is refused by name", async () => {
  const text = "Menu\n\nZoë’s café sells crème brûlée\nfor 5 € – “cheap”.\n";
  const clean = await ask(text, "Who sells creme brulee?");
  expect(clean.answer).toContain("Zoë’s café sells crème brûlée for 5 € – “cheap”.");
  for (const [encoding, addBOM] of [
    ["utf-8", true],
    ["utf-16le", true],
    ["utf-16be", true],
    ["utf-16le", false],
    ["utf-32le", true],
    ["windows-1252", false],
  ]) {
    for (const end of ["\n", "\r\n", "\r"]) {
      expect(
        await ask(iconv.encode(text.replaceAll("\n", end), encoding, { addBOM }), "Who sells creme brulee?"),
      ).toEqual(clean);
    }
  }
  const touched = Buffer.concat([
    Buffer.from(text.slice(0, 9)),
    iconv.encode("’", "windows-1252"),
    Buffer.from(text.slice(10)),
  ]);
  expect((await ask(touched, "Who sells creme brulee?")).answer).toContain("café sells crème brûlée for 5 €");
  for (const bytes of [
    Buffer.from("504b030414000000080021", "hex"),
    Buffer.from(Array.from({ length: 255 }, (_, n) => n + 1)),
  ]) {
    expect((await failureOf(ask(bytes, "What?"))).message).toMatch(/my notes é\.txt.*binary/);
  }
});

test("it reads a PDF, and a file of any backend, but by default nothing outside the working directory", async () => {
  const [text, question, model] = ["The ferry leaves at noon.", "When does the ferry leave?", offlineModel()];
  expect((await ask(await pdfOf(["Timetable.", text]), question)).answer).toContain(text);
  const inMemoryFiles = documentGraph({ model, backend: memoryFiles({ "a.md": text }) });
  expect((await inMemory().invoke(inMemoryFiles, { file_path: "a.md", question })).answer).toContain(text);
  const file_path = join(folderWith({ "a.md": text }), "a.md");
  const outside = inMemory().invoke(documentGraph({ model }), { file_path, question });
  expect((await failureOf(outside)).message).toContain("outside the root");
});
