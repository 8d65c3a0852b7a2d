import iconv from "iconv-lite";
import { documentGraph, memoryFiles, offlineModel } from "myelin";
import { inMemory } from "myelin/testing";
import { expect, test } from "vitest";
import { failureOf } from "../support/helpers.ts";
import { skipIfFast } from "../support/needs.ts";
import { diskWith, toolsOf } from "./support.ts";

const shown = async (html, filePath = "a.html") =>
  (await diskWith({ [filePath]: html }).read({ filePath, asText: true })).content;

test.each([
  ["<title>T</title><style>p{}</style><h2>A &amp;\n B</h2><!-- c --><p>x<b>y</b> z<br>w", "T\n\n## A & B\n\nxy z\nw"],
  ['<p hidden>a</p><div style="display: none">b</div><template>c</template><script>"<p>"</script>d', "d"],
  ["<ol start=3><li><p>a</p><li>b<ul><li>c</ul><li></ol>d", "3. a\n\n4. b\n  - c\n\nd"],
  ["<p>a</p><pre>\nif x:\n    y</pre>", "a\n\nif x:\n    y"],
  ["10<sup>3</sup> m, <del>9</del>5 €", "10^3 m, ~~9~~ 5 €"],
  ["a<sup>b </sup>c, was<s> 9</s>, H<sub>2</sub>O, 101<sub>2</sub>", "ab c, was ~~9~~ , H2O, 101_2"],
  ['<span style="text-decoration: line-through">99</span><span>49</span>', "~~99~~ 49"],
  ["<ol type=a><li>x<li>y</ol><ol type=I start=4><li>z</ol>", "a. x\nb. y\n\nIV. z"],
  ["<ol reversed start=1><li>x<li>y</ol><ol start=0><li>z</ol><ol reversed><li>w</ol>", "1. x\n0. y\n\n0. z\n\n- w"],
  [
    "<math><mfrac><mn>1</mn><mrow><mn>2</mn><mi>a</mi></mrow></mfrac><mo>+</mo><msup><mn>10</mn><mn>3</mn></msup><msqrt><mn>4</mn><mi>b</mi></msqrt></math>",
    "(1)/(2a)+10^(3)√(4b)",
  ],
  ["<script src=app.js></script><div id=root></div>", "[The page has no text of its own. Its scripts may write it.]"],
  ["<ruby>東<rp>(</rp><rt>とう</rt></ruby>京 <img alt=Map>", "東京 [Image: Map]"],
  ["<input value=Ann><input type=hidden value=x><input type=checkbox checked>Yes", "Ann [x] Yes"],
  [`${"<font>".repeat(20_000)}deep`, "deep"],
  [
    "<table><caption>Sales</caption><tr><th rowspan=2>Area<th colspan=2>Q1<tr><th>Units<th>Sum<tr><td rowspan=2>N<td>1<td>2<tr><td>3<td>a|b</table>",
    "Sales\n\n| Area | Q1 / Units | Q1 / Sum |\n| --- | --- | --- |\n| N | 1 | 2 |\n| N | 3 | a\\|b |",
  ],
  [
    "<table><tr><td>Menu<td><table><tr><td>a<td>b<tr><td>1<td>2</table><tr><td>Foot<td></table>",
    "Menu\n\n| a | b |\n| --- | --- |\n| 1 | 2 |\n\nFoot",
  ],
])("page %# gives the text that it shows", async (html, text) => {
  expect(await shown(html)).toBe(text);
});

test.each([
  ['<meta charset="gb2312">', "gbk", "北京"],
  ['<meta http-equiv="Content-Type" content="text/html; charset=Shift_JIS">', "cp932", "髙橋"],
  ["<meta charset=ks_c_5601-1987>", "cp949", "똠"],
  ['<!-- <meta charset="big5"> --><meta charset="koi8-r">', "koi8-r", "да"],
  ['<?xml version="1.0" encoding="windows-1250"?>', "windows-1250", "řeč"],
  ['<meta charset="iso-8859-1">', "windows-1252", "5 €"],
  ['<meta charset="gb2312">', "utf-8", "北京"],
  ['<meta charset="utf-8">', "windows-1252", "café"],
])("after %s, %s is read", async (declaration, encoding, text) => {
  expect(await shown(iconv.encode(`${declaration}<p>${text}</p>`, encoding))).toBe(text);
});

test("a page is known under Excel's ending too, and other text stays as it is", async () => {
  const html = "<html><p>a</p></html>";
  expect([await shown(html, "export.xls"), await shown(html, "sample.txt")]).toEqual(["a", html]);
  expect((await failureOf(shown("{\\rtf1 a}", "letter.doc"))).message).toContain("Rich Text");
});

test("a small page cannot become a huge table", async () => {
  skipIfFast();
  const html = `<table><tr>${"<td colspan=1000 rowspan=0>x".repeat(20)}${"<tr>".repeat(1000)}</table>`;
  expect((await failureOf(shown(html))).message).toContain("10 million cells");
});

test.each([diskWith, memoryFiles])(
  "read_file gives the source, which edits need, unless asked for text (%#)",
  async (make) => {
    const html = "<p>The ferry leaves at <b>noon</b>.</p>";
    const backend = make({ "a.html": html });
    const { use } = toolsOf({ backend });
    expect(await use("read_file", { file_path: "a.html" })).toBe(`     1\t${html}`);
    expect(await use("read_file", { file_path: "a.html", as_text: true })).toBe("     1\tThe ferry leaves at noon.");
    const graph = documentGraph({ model: offlineModel(), backend });
    const { sources } = await inMemory().invoke(graph, { file_path: "a.html", question: "When does the ferry leave?" });
    expect(sources).toEqual([{ excerpt: "The ferry leaves at noon.", lines: [1, 1] }]);
  },
);
