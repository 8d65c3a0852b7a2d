import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import iconv from "iconv-lite";
import { fileLoader, localDisk } from "myelin";
import { afterEach, expect, test, vi } from "vitest";
import { failureOf, thrownBy } from "../support/helpers.ts";
import { skipIfFast } from "../support/needs.ts";
import { expectRefusal, FIXTURES, project } from "../support/processes.ts";
import { diskWith, folderWith } from "./support.ts";

const read = async (bytes, options = {}) => (await diskWith({ a: bytes }, options).read({ filePath: "a" })).content;
const tableOf = (values, length = 200) =>
  ["id,value", ...Array.from({ length }, (_, n) => `${n},${values[n % values.length]}`)].join("\n");

const RUSSIAN = "Москва Казань Самара Новосибирск Пермь ОПЛАЧЕНО";
const WORDS = [
  ["gbk", "北京 上海 广州 深圳 未支付 已发货 男"],
  ["big5", "台北 高雄 新竹 未付款 已出貨 男 女"],
  ["cp932", "東京 大阪 名古屋 未払い ﾔﾏﾀﾞ 性別 男 表 年 円"],
  ["euc-jp", "東京 大阪 名古屋 未払い 発送済み"],
  ["cp949", "서울 부산 대구 미결제 배송중 남 여"],
  ["windows-1251", RUSSIAN],
  ["koi8-r", RUSSIAN],
  ["cp866", RUSSIAN],
  ["windows-1251", "Київ Львів Одеса Харків Запоріжжя сплачено"],
].map(([encoding, words]) => [encoding, words.split(" ")]);

afterEach(() => vi.unstubAllEnvs());

test.each(WORDS)("a table in %s is read and searched, and an edit keeps its code page", async (encoding, words) => {
  const text = tableOf(words);
  const root = folderWith({ a: iconv.encode(text, encoding) });
  const disk = localDisk({ root });
  expect(await disk.read({ filePath: "a" })).toEqual({ content: text });
  expect((await disk.grepRaw({ pattern: `^1,${words[1]}` })).map(({ line }) => line)).toEqual([3]);
  await disk.edit({ filePath: "a", oldString: "value", newString: words[0] });
  expect(readFileSync(join(root, "a"))).toEqual(iconv.encode(text.replace("value", words[0]), encoding));
});

test.each(WORDS)(
  "one word in %s is too little to tell, however often it stands, until it is named",
  async (encoding, words) => {
    for (const word of words) {
      const text = tableOf([word]);
      const bytes = iconv.encode(text, encoding);
      const outcome = await read(bytes).catch(({ message }) => message);
      if (outcome !== text) expect(outcome, word).toMatch(/code page.*MYELIN_ENCODING/);
      expect(await read(bytes, { encoding })).toBe(text);
    }
  },
);

test.each([
  "don’t",
  "“Hello” – £5",
  "É já ação",
  "Ærø Åland Öl",
  "Bil milli raða",
  "tšekki, Fidži",
  "”sp” tai ”fp”",
  "A4×4, 20 °C, ±2 µm",
  "« Où ? À Nîmes… »",
])("Western text stays Western: %s", async (text) => {
  for (const content of [text, tableOf([text])])
    expect(await read(iconv.encode(content, "windows-1252"))).toBe(content);
});

test.each([
  ["windows-1253", "Το πλοίο φεύγει κάθε μέρα το μεσημέρι και τα ποδήλατα ταξιδεύουν δωρεάν"],
  ["windows-1255", "המעבורת יוצאת בכל יום בצהריים והאופניים נוסעים בחינם"],
])("%s does not pass for Cyrillic, and is read once it is named", async (encoding, text) => {
  const bytes = iconv.encode(text, encoding);
  expect((await failureOf(read(bytes))).message).toContain(`may be ${encoding}`);
  expect((await fileLoader({ encoding })(join(folderWith({ a: bytes }), "a")))[0].text).toBe(text);
  vi.stubEnv("MYELIN_ENCODING", encoding);
  expect([await read(bytes), await read("Zoë")]).toEqual([text, "Zoë"]);
});

test("a code page that is unknown, or that the bytes do not fit, is refused", async () => {
  for (const make of [localDisk, fileLoader])
    expect(thrownBy(() => make({ encoding: "chinese-ish" })).code).toBe("INVALID_OPTION");
  const reading = read(iconv.encode("a\ncafé\n", "windows-1252"), { encoding: "gbk" });
  expect((await failureOf(reading)).message).toContain("line 2 is not valid in the code page gbk");
});

test("a code page that first shows after a megabyte of ASCII is read or refused too", async () => {
  skipIfFast();
  const start = "plain text\n".repeat(120_000);
  const text = start + tableOf(WORDS[0][1], 150_000);
  expect((await read(iconv.encode(text, "gbk"))) === text).toBe(true);
  expect((await failureOf(read(iconv.encode(`${start}北京`, "gbk")))).message).toContain("code page");
});

test.each([true, false])(
  "a search of a folder finds the ASCII of a file whose code page is unknown (ripgrep: %s)",
  async (ripgrep) => {
    const disk = diskWith({ a: iconv.encode("// 北京\nstart()", "gbk") }, { ripgrep });
    expect(await disk.grepRaw({ pattern: "start" })).toEqual([{ path: "a", line: 2, content: "start()" }]);
  },
);

test(".env may name its own code page, which a comment alone does not need", async () => {
  const { myelin, folder } = project();
  const echo = (text) => {
    writeFileSync(join(folder, ".env"), iconv.encode(text, "gbk"));
    return myelin("run", FIXTURES, "echo", "--input", "1");
  };
  expect(JSON.parse((await echo("# 密钥\r\nGREETING=hi")).stdout).greeting).toBe("hi");
  expect(JSON.parse((await echo("GREETING=你好\r\nMYELIN_ENCODING=gbk")).stdout).greeting).toBe("你好");
  expectRefusal(await echo("GREETING=你好"), 2, ".env", "MYELIN_ENCODING");
});
