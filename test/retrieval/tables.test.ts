import fc from "fast-check";
import { customModel, documentGraph, memoryFiles, offlineModel, textSplitter } from "myelin";
import { inMemory } from "myelin/testing";
import { expect, test } from "vitest";
import { skipIfFast } from "../support/needs.ts";

const split = (id, text, maxLength = 120) => textSplitter({ maxLength })([{ id, text }]);
const textsOf = async (...args) => (await split(...args)).map(({ text }) => text);
const rowsOf = (write) => Array.from({ length: 60 }, (_, n) => write(n));
const CSV = ["name,cost,price", ...rowsOf((n) => `item${n},${100 + n},${200 + n}`)].join("\n");

test.each([
  ["a.csv", "", "name,cost", (n) => `item${n},${n}`],
  ["no name", "", "name,cost", (n) => `item${n},${n}`],
  ["a.tsv", "", "\t2023\t2024", (n) => `item${n}\t\t${n}`],
  ["a.CSV", "sep=;\nReport;;\n;;\n", "name;cost;price", (n) => `item${n};1,5;2,5`],
  ["a.csv", "# Exported on 1 May, 2024\n\n", "name,cost,price", (n) => `item${n},1,2`],
  ["a.csv", "", '"name\nin full",note', (n) => `item${n},"one, ""two""\n\nthree"`],
  ["a.csv", "Account;123\nPeriod;May\n\n", "name;date;sum", (n) => `item${n};1.5.;-1,00`],
  ["a.csv", "Account;123;\nPeriod;May;\n", "name;date;sum", (n) => `item${n};1.5.;-1,00`],
  [
    "a.csv",
    `area,town,sum\n${rowsOf((n) => `N,Oslo,${n}`).join("\n")}\n,,\nStock,,\n`,
    "name,cost,price",
    (n) => `item${n},1,2`,
  ],
  ["a.csv", "", "name,size", (n) => `item${n},5" nail`],
  ["a.csv", "", "name", (n) => `item${n}`],
  ["a.md", "# Prices\n\nIn euros.\n\n", "| name | cost |\n|:--|--:|", (n) => `| item${n} | ${n} |`],
  ["a.md", "", "name | cost\n--- | ---", (n) => `item${n} | ${n}`],
])("each chunk of %s after %j has the header %j, and whole rows", async (id, above, header, write) => {
  const rows = rowsOf(write);
  const chunks = (await textsOf(id, above + [header, ...rows].join("\n"))).filter((text) => text.includes("item"));
  expect(chunks.length).toBeGreaterThan(2);
  expect(chunks.map((text) => text.split(`${header}\n`)[1]).join("\n")).toBe(rows.join("\n"));
  expect(chunks.filter((text) => text.length > 120)).toEqual([]);
});

test.each([
  ["after a gap", "\n", (n) => (n === 9 ? "\nitem9,n/a" : `item${n},${n}`)],
  ["in a file with a gap after each row", "\n\n", (n) => `item${n},${n % 3 ? "n/a" : n}`],
])("a row without figures %s does not begin another table", async (_where, separator, write) => {
  const chunks = await textsOf("a.csv", ["name,cost", ...rowsOf(write)].join(separator));
  expect(new Set(chunks.map((text) => text.split("\n")[0]))).toEqual(new Set(["name,cost"]));
});

test("a chunk's lines are those of its rows, and each table has its own header and sheet", async () => {
  const table = (sheet, name) =>
    `## Sheet: ${sheet}\n\n| ${name} |\n| --- |\n${rowsOf((n) => `| ${sheet}${n} |`).join("\n")}`;
  const text = `${table("x", "cost")}\n\n${table("y", "price")}`;
  for (const { text: chunk, chunk: place } of await split("a.xlsx", text)) {
    expect(chunk).toMatch(/^## Sheet: x\n\| cost \|\n\| --- \|\n\| x|^## Sheet: y\n\| price \|\n\| --- \|\n\| y/);
    expect(chunk.split("\n").at(-1)).toBe(text.split("\n")[place.lines[1] - 1]);
  }
});

test("a row that is too long is cut between columns, each piece with their names and the first column", async () => {
  const text = `id,colour,material,story\nA7,dark green,stainless steel,${"word ".repeat(14).trim()}`;
  expect(await textsOf("a.csv", text, 50)).toEqual([
    "id,colour,material\nA7,dark green,stainless steel",
    ...Array(2).fill(`id,story\nA7,${"word ".repeat(7).trim()}`),
  ]);
});

test.each([
  ["prose", (n) => `On day ${n}, it rained`],
  ["code", (n) => `call(${n});`],
  ["indented code", (n) => `\tcall(${n})`],
  ["JSON lines", (n) => `{"a":${n},"b":2}`],
  ["a log", (n) => `2024-02-01 10:00:00,${n} started`],
])("%s is no table", async (_kind, write) => {
  const text = rowsOf(write).join("\n");
  expect((await textsOf("a.txt", text)).join("").replace(/\s/g, "")).toBe(text.replace(/\s/g, ""));
});

test("the chunks of any table fit the limit, and lose no value", async () => {
  skipIfFast();
  const cell = fc.string({ unit: fc.constantFrom("a", "word ", "渡", "😀", '"', "\n", "|"), maxLength: 12 });
  const table = fc.array(fc.array(cell, { minLength: 1, maxLength: 6 }), { maxLength: 12 });
  const holds = fc.asyncProperty(table, fc.integer({ min: 2, max: 200 }), fc.boolean(), async (rows, limit, isCsv) => {
    let count = 0;
    const lines = rows.map((row) =>
      row.map((text) => text + String.fromCharCode(0xac00 + count++)).join(isCsv ? "," : "|"),
    );
    const texts = await textsOf(
      isCsv ? "a.csv" : "a.md",
      (isCsv ? lines : lines.toSpliced(1, 0, "-|-")).join("\n"),
      limit,
    );
    expect(texts.filter((text) => !text.trim() || text.length > limit || !text.isWellFormed())).toEqual([]);
    expect(new Set(texts.join("").match(/\p{sc=Hangul}/gu)).size).toBe(count);
  });
  await fc.assert(holds, { numRuns: 1000, seed: 17 });
});

test("a row that the model quotes alone is answered from with its header", async () => {
  const prompts = [];
  const model = customModel({
    name: "quoter",
    generate(messages) {
      prompts.push(messages.at(-1).content);
      return JSON.stringify({ score: prompts.at(-1).includes("item55,") ? 9 : 0, excerpt: "item55,155,255" });
    },
  });
  const backend = memoryFiles({ "a.csv": CSV });
  const ask = (model) =>
    inMemory().invoke(documentGraph({ model, backend }), { file_path: "a.csv", question: "item55?" });
  await ask(model);
  expect(prompts.at(-1)).toContain("[1] name,cost,price\nitem55,155,255");
  expect((await ask(offlineModel())).answer).toMatch(/^“name,cost,price\nitem55,155,255/);
});
