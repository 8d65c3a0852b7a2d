import { join } from "node:path";
import { documentGraph, keywordIndex, offlineModel, systemMessage, userMessage } from "myelin";
import { inMemory } from "myelin/testing";
import { describe, expect, test } from "vitest";
import { diskWith } from "../filesystem/support.ts";
import { scratchFolder } from "../support/helpers.ts";
import { skipIfFast } from "../support/needs.ts";

async function search(texts, query) {
  const index = keywordIndex({ path: join(scratchFolder(), "index") });
  await index.add(texts.map((text, id) => ({ id: String(id), text })));
  return (await index.retrieve(query)).map(({ text }) => text);
}

/** Each text is a passage of its own. */
async function cited(texts, question) {
  const backend = diskWith({ "a.txt": texts.join(`\n\n${"-".repeat(800)}\n\n`) });
  const graph = documentGraph({ model: offlineModel(), backend });
  const { sources } = await inMemory().invoke(graph, { file_path: "a.txt", question });
  return sources.map(({ excerpt }) => excerpt);
}

const OTHER = "The ferry leaves at noon.";

test.each([
  ["The reim-\nbursement is paid.", "reimbursements"],
  ["The reim- \r\n  bursement is paid.", "reimbursement"],
  ["The reim\u2010\nbursement is paid.", "reimbursement"],
  ["The re\u00adim\u00ad\nbursement is paid.", "reimbursement"],
  ["It is non-reim-\nbursable.", "reimbursable"],
  ["A well-\nknown fact.", "known"],
  ["Die Versiche-\nrungen sind teuer.", "Versicherung"],
  ["Die Hauptstraße ist gesperrt.", "HAUPTSTRASSE"],
  ["Frau Müller kommt.", "Mueller"],
  ["Frau Müller kommt.", "muller"],
  ["Frau Mueller kommt.", "Müller"],
  ["Søren bor i København.", "kobenhavn"],
  ["Biuro jest w Łodzi.", "lodzi"],
  ["The o\ufb03ce is closed.", "office"],
  ["Un chef-d'œuvre.", "oeuvre"],
  ["Un thé vert.", "thé"],
  ["Model ＡＢＣ１２３", "abc123"],
  ["İSTANBUL", "istanbul"],
  ["Diyarbakır", "DIYARBAKIR"],
  ["Новогодняя ёлка", "елка"],
  ["Η οδός είναι κλειστή.", "ΟΔΟΣ"],
  ["الْكِتَابُ جَدِيدٌ", "كتاب"],
  ["أحمـــد", "احمد"],
  ["غرفة ٣٠٥", "305"],
  ["שָׁלוֹם", "שלום"],
  ["Стоимость доставки составляет 300 рублей.", "доставка"],
  ["Ми працюємо з новими клієнтами.", "клієнт"],
  ["Die Verträge werden jährlich geprüft.", "Vertrag"],
  ["Rechnungen bezahlen", "Rechnung"],
  ["Les journaux sont livrés le matin.", "journal"],
  ["Las devoluciones son gratuitas.", "devolución"],
  ["Le fatture sono inviate ogni mese.", "fattura"],
  ["As informações estão no site.", "informação"],
  ["De boeken zijn gratis.", "boek"],
  ["Bilarna står på gatan.", "bil"],
  ["Asumme tässä talossa.", "talo"],
  ["Kitaplar her ay gönderilir.", "kitap"],
  ["A házakban nincs fűtés.", "ház"],
  ["Τα δικαιώματα των ανθρώπων.", "άνθρωπος"],
  ["وصل المعلمون اليوم", "معلم"],
  ["किताबें मेज़ पर हैं", "किताब"],
  ["The manual says this of it: Условия доставки.", "доставка"],
  ["我的猫喜欢吃鱼。", "猫"],
  ["我的猫喜欢吃鱼。", "猫 鱼"],
  ["七天内可以退\n款。", "退款"],
  ["私は犬が好きです。", "犬"],
  ["ｺｰﾋｰは無料です。", "コーヒー"],
  ["환불은 30일 이내에 가능합니다.", "환불"],
  ["책을 읽습니다.", "책"],
])("%j is found and quoted for %j", async (text, query) => {
  expect(await search([OTHER, text], query)).toEqual([text]);
  expect(await cited([OTHER, text], query)).toEqual([text.replace(/\s+/g, " ")]);
});

test.each([
  ["猫喜欢吃鱼。", "我的猫在哪里？"],
  ["犬が好きです。", "犬はどこ？"],
  ["환불은 가능합니다.", "환불을 받고 싶어요"],
  ["책을 읽습니다.", "책은 어디에"],
  ["Mieten steigen jährlich.", "Wie hoch ist die Miete?"],
])("%j comes first for the question %j", async (text, query) => {
  expect((await search(["Wie ist die Lage in der Stadt?", "我的书在这里。", text], query))[0]).toBe(text);
});

test.each([
  ["Take care in a storm.", "car"],
  ["care", "car"],
  ["The plane is on the ground.", "plan"],
  ["東京に行きます。", "京都"],
  ["책임이 있습니다.", "책"],
])("%j is not found by %j", async (text, query) => {
  expect(await search([text, "Les voitures sont dans la rue."], query)).toEqual([]);
});

describe("a table of contents", () => {
  const titles = ["Welcome", "Shipping", "Refund policy", "Warranty", "Privacy", "Contact"];
  const list = (line) => titles.map((title, n) => line(title, 3 * n + 2, n + 1)).join("\n");
  const passage = `Refund policy\nWe pay the money back within thirty days. ${"Keep the receipt and the box. ".repeat(15)}`;

  test.each([
    ["dots", list((title, page) => `${title} ........ ${page}`)],
    ["spaced dots", list((title, page) => `${title} . . . . ${page}`)],
    ["ellipses", list((title, page) => `${title}……${page}`)],
    ["tabs", list((title, page) => `${title}\t${page}`)],
    ["numbered sections", "1.1 Shipping 4\n\n1.2 Refund policy 9\n\n2 Warranty 12"],
    ["a heading", "Contents\nRefund policy 9\nWarranty 12"],
    ["a table", "Contents\n| Chapter | Page |\n| --- | --- |\n| Refund policy | 9 |\n| Warranty | 12 |"],
    ["pages in brackets", list((title, page) => `${title}……（${page}）`)],
    ["links", list((title, _, n) => `${n}. [${title}](#${title.toLowerCase().replace(" ", "-")})`)],
  ])("with %s comes after the passage that it points to", async (_kind, contents) => {
    const question = "What is the refund policy?";
    expect(await search([contents, passage, OTHER], question)).toEqual([passage, contents]);
    expect((await cited([contents, passage, OTHER], question))[0]).toContain("thirty days");
  });

  test.each([
    ["Max torque ........ 320"],
    ["1. Set the torque to 180\n2. Raise it to 200\n3. End at 220"],
    [
      ["Founded", "First torque", "Merged", "Listed", "Moved", "Sold"]
        .map((what, n) => `${what} ${1990 + n}`)
        .join("\n"),
    ],
  ])("is not what %j is", async (figures) => {
    const mention =
      "The lab has chairs, tables, lamps, plants, mirrors, books, games, music, clocks, maps, pens, cups, tools and torque.";
    expect(await search([mention, figures], "torque")).toEqual([figures, mention]);
  });

  test("is not what a list of prices is, and is still cited when nothing else matches", async () => {
    const prices = "Tea ..... 4\nEspresso ..... 3\nCake ..... 6\nWater ..... 1";
    const mention = "The room has chairs, tables, lamps, plants, mirrors, books, games, music and espresso.";
    expect(await search([mention, prices], "espresso")).toEqual([prices, mention]);
    expect(await cited(["Tea ..... 2\nEspresso ..... 3", OTHER], "espresso")).toEqual(["Espresso ..... 3"]);
  });
});

test("long runs of any character are read without a hang", async () => {
  skipIfFast();
  const runs = ["a", "a-", " ", "\n", ". ", "猫", "\u0301", "1", "[", "a 1\n"].map((part) => part.repeat(50_000));
  expect(await search([...runs, OTHER], "ferry")).toEqual([OTHER]);
});

describe("the offline chat", () => {
  const tools = ["ls", "read_file", "execute", "answer_from_document"].map((name) => ({
    name,
    description: name,
    parameters: { type: "object" },
  }));
  async function callFor(text, uploads = []) {
    const messages = [systemMessage("", { extra: { uploads } }), userMessage(text)];
    const { toolCalls } = await offlineModel().generate(messages, { tools });
    return toolCalls && JSON.parse(toolCalls[0].arguments);
  }

  test.each([
    ["What's the firm's policy in notes.txt?", "notes.txt"],
    ['What does "net 30" mean in notes.txt?', "notes.txt"],
    ["What's in 'my notes.txt', and what's not?", "my notes.txt"],
    ["What is in “Bob's notes.txt”?", "Bob's notes.txt"],
    ["What is notes.txt's topic?", "notes.txt"],
    ["Who pays (notes.txt)?", "notes.txt"],
    ["Who pays in report(1).pdf?", "report(1).pdf"],
    ["Is Node.js, e.g. in the U.S., named in ../docs/a.b.md?", "../docs/a.b.md"],
    ["Is `user.name` set in src/main.ts?", "src/main.ts"],
    ["Is bob@example.com or https://example.com/a.html in list.json?", "list.json"],
    ['What does "all" do in "Makefile"?', "Makefile"],
    ["run.sh does what?", "run.sh"],
    ["Что сказано в отчёт.txt?", "отчёт.txt"],
    ["notes.txt里怎么退款？", "notes.txt"],
    ["请问notes.txt里怎么退款？", "notes.txt"],
    ["请问合同.pdf里怎么退款？", "合同.pdf"],
    ["《年度 报告.pdf》说了什么？", "年度 报告.pdf"],
    ["返金についてnotes.txtには何とありますか", "notes.txt"],
    ["notes.txt에서 환불은?", "notes.txt"],
    ["What is in 年度report.pdf?", "年度report.pdf"],
  ])("takes %j to be about %j", async (text, file) => {
    const { file_path, question } = await callFor(text);
    expect(file_path).toBe(file);
    expect(question).not.toContain(file);
  });

  test("asks the upload that is named, or else the last", async () => {
    const uploads = ["/up/my a.txt", "/up/data.txt", "/up/a.txt", "/up/last.txt"];
    expect((await callFor("Who pays in data.txt?", uploads)).file_path).toBe("/up/data.txt");
    expect((await callFor("Who pays in my a.txt?", uploads)).file_path).toBe("/up/my a.txt");
    const question = `What's "net 30", e.g. in the firm's terms?`;
    expect(await callFor(question, uploads)).toEqual({ file_path: "/up/last.txt", question });
    expect(await callFor("What's the firm's policy?")).toBeUndefined();
  });
});

test("a word that a stemmer trips over, or that has a mark after it, is still found", async () => {
  const texts = ["Курить запрещено.", "Our Product™ has a note¹."];
  for (const [query, found] of [
    ["запрещено", 0],
    ["ограничения курить", 0],
    ["product", 1],
    ["note", 1],
  ]) {
    expect(await search(texts, query)).toEqual([texts[found]]);
  }
});
