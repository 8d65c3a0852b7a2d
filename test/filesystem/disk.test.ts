import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import iconv from "iconv-lite";
import { localDisk } from "myelin";
import { expect, test } from "vitest";
import { failureOf } from "../support/helpers.ts";
import { IS_FAST, skipIfFast } from "../support/needs.ts";
import { diskWith, folderWith, pdfOf } from "./support.ts";

const TEXT = "Menu\nZoë’s café\ncosts 5 €\nend";
const FORMS = [
  ["utf-8", false],
  ["utf-8", true],
  ["utf-16le", true],
  ["utf-16be", true],
  ["utf-16le", false],
  ["utf-32le", true],
  ["windows-1252", false],
].flatMap((form) => ["\n", "\r\n", "\r"].map((end) => [...form, end]));

test.each(IS_FAST ? FORMS.filter((_, index) => index % 5 === 0) : FORMS)(
  "%s, mark %s, line end %j: it reads and greps as clean, and keeps its form",
  async (encoding, addBOM, end) => {
    const saved = (text) => iconv.encode(text.replaceAll("\n", end), encoding, { addBOM });
    const filePath = "my menü.txt";
    const root = folderWith({ [filePath]: saved(TEXT) });
    const disk = localDisk({ root });
    expect(await disk.read({ filePath })).toEqual({ content: TEXT });
    for (const backend of [disk, localDisk({ root, ripgrep: false })]) {
      for (const pattern of ["café$", "^Zo..s", "caf"]) {
        expect(await backend.grepRaw({ pattern })).toEqual([{ path: filePath, line: 2, content: "Zoë’s café" }]);
      }
      expect(await backend.grepRaw({ pattern: "^Menu\\nZo", enableMultiline: true })).toHaveLength(2);
    }
    await disk.edit({ filePath, oldString: "café\ncosts", newString: "crème\nbrûlée\nis" });
    expect(fs.readFileSync(join(root, filePath))).toEqual(saved("Menu\nZoë’s crème\nbrûlée\nis 5 €\nend"));
    await disk.write({ filePath, content: "née\nnew\n" });
    expect(fs.readFileSync(join(root, filePath))).toEqual(saved("née\nnew\n"));
  },
);

test("an edit keeps permissions, a link, and the line ends that it does not touch", async () => {
  const root = folderWith({ "run.sh": "a\r\nb\nc\r\n" });
  fs.chmodSync(join(root, "run.sh"), 0o775);
  fs.symlinkSync("run.sh", join(root, "link"));
  await localDisk({ root }).edit({ filePath: "link", oldString: "c", newString: "d\ne" });
  expect(fs.readFileSync(join(root, "run.sh"), "utf8")).toBe("a\r\nb\nd\r\ne\r\n");
  expect(fs.statSync(join(root, "run.sh")).mode & 0o777).toBe(0o775);
  expect(fs.readlinkSync(join(root, "link"))).toBe("run.sh");
});

test("what the encoding cannot hold is refused", async () => {
  const old = iconv.encode("café", "windows-1252");
  const root = folderWith({ old, mixed: Buffer.concat([Buffer.from("Zoë née "), old]) });
  const disk = localDisk({ root });
  const edit = (filePath) => disk.edit({ filePath, oldString: "caf", newString: "茶" });
  expect((await failureOf(edit("old"))).message).toContain('windows-1252, which has no "茶"');
  expect((await failureOf(disk.write({ filePath: "old", content: "茶" }))).code).toBe("FILE_FAILED");
  expect((await failureOf(edit("mixed"))).message).toContain("mixes encodings");
  expect(fs.readFileSync(join(root, "old"))).toEqual(old);
});

test.each([
  ["cp932", "名前,値段\nりんご,100"],
  ["cp932", "東京"],
  ["cp949", "이름,가격\n사과,100"],
  ["gbk", "姓名,价格\n苹果,100"],
  ["big5", "姓名,價格"],
  ["windows-1251", "Паром отходит в полдень"],
  ["windows-1253", "Καλημέρα κόσμε"],
  ["windows-1250", "Zażółć gęślą jaźń, to jest bardzo dobry dzień na spacer po mieście"],
])("a little %s is refused, not misread", async (encoding, text) => {
  const reading = diskWith({ old: iconv.encode(text, encoding) }).read({ filePath: "old" });
  expect((await failureOf(reading)).message).toMatch(/code page.*UTF-8/);
});

test.each([
  ["cp932", "フェリーは毎日正午に出発します。自転車は無料で運べますが、予約をしてください。\n"],
  ["gbk", "渡轮每天中午出发。自行车免费。"],
  ["windows-1252", "Größe, Füße – „Maß“ ½ m² 20 °C § 3, 5 £"],
  ["windows-1252", "¿Qué pasó? ¡Añejo! Informação não é “ação”… « déjà »"],
])("%s is read where it is certain", async (encoding, content) => {
  expect(await diskWith({ old: iconv.encode(content, encoding) }).read({ filePath: "old" })).toEqual({ content });
});

test.each(["utf-8", "utf-16le", "windows-1252"])("a long file in %s loses nothing between blocks", async (encoding) => {
  skipIfFast();
  const content = Array.from({ length: 200_000 }, (_, n) => `é ${n + 1} €\n`).join("");
  const disk = diskWith({ long: iconv.encode(content.replaceAll("\n", "\r\n"), encoding, { addBOM: true }) });
  expect((await disk.read({ filePath: "long" })).content === content).toBe(true);
  expect(await disk.read({ filePath: "long", offset: 199_999, limit: 1 })).toEqual({ content: "é 199999 €" });
});

test("a name is found however its accent is saved", async () => {
  expect(await diskWith({ "cafe\u0301/a": "x" }).read({ filePath: "caf\u00e9/a" })).toEqual({ content: "x" });
});

test("a PDF gives its text, and what has none says why", async () => {
  skipIfFast();
  const root = folderWith({
    "text.pdf": await pdfOf(["Café\nopen", "Page two"]),
    "scan.pdf": await pdfOf([""]),
    "locked.pdf": await pdfOf(["secret"], { locked: true }),
    "cut.pdf": "%PDF-1.7\n",
    binary: Buffer.from("504b030414000000080021", "hex"),
  });
  execFileSync("mkfifo", [join(root, "pipe")]);
  const disk = localDisk({ root });
  expect(await disk.read({ filePath: "text.pdf" })).toEqual({ content: "Café\nopen\n\nPage two" });
  expect(await disk.grepRaw({ pattern: "two", path: "text.pdf" })).toMatchObject([{ line: 4 }]);
  const causes = {
    "scan.pdf": "scanned",
    "locked.pdf": "encrypted",
    "cut.pdf": "damaged",
    binary: "binary file",
    pipe: "a pipe",
  };
  for (const [path, cause] of Object.entries(causes)) {
    expect((await failureOf(disk.read({ filePath: path }))).message).toContain(cause);
    expect((await failureOf(disk.grepRaw({ pattern: "PK", path }))).message).toContain(cause);
  }
  expect((await failureOf(disk.write({ filePath: "pipe", content: "" }))).message).toContain("a pipe");
  for (const ripgrep of [true, false]) expect(await localDisk({ root, ripgrep }).grepRaw({ pattern: "P" })).toEqual([]);
});

test.each([true, false])("no request leaves the root (ripgrep: %s)", async (ripgrep) => {
  const outer = folderWith({ "root/in.txt": "text", "root-2/out.txt": "text" });
  const root = join(outer, "root");
  fs.symlinkSync("../root-2", join(root, "door"));
  fs.symlinkSync("../root-2/out.txt", join(root, "link.txt"));
  fs.symlinkSync("../root-2/new.txt", join(root, "dangling"));
  const disk = localDisk({ root, ripgrep });
  const ways = ["../root-2/out.txt", join(outer, "root-2"), "door/out.txt", "door/a/b", "link.txt", "dangling"];
  const requests = [...ways, "/large_tool_result/../x"].flatMap((path) => [
    disk.read({ filePath: path }),
    disk.multiModalRead({ filePath: path }),
    disk.write({ filePath: path, content: "x" }),
    disk.edit({ filePath: path, oldString: "text", newString: "x" }),
    disk.lsInfo({ path }),
    disk.globInfo({ pattern: "*", path }),
    disk.globInfo({ pattern: `${path}/*` }),
    disk.grepRaw({ pattern: "text", path }),
  ]);
  requests.push(disk.globInfo({ pattern: "{..,a}/*" }), disk.grepRaw({ pattern: "text", glob: "../*" }));
  const codes = (await Promise.all(requests.map(failureOf))).map(({ code }) => code);
  expect(new Set(codes)).toEqual(new Set(["OUTSIDE_ROOT"]));
  for (const listing of [disk.lsInfo({}), disk.globInfo({ pattern: "**" }), disk.grepRaw({ pattern: "text" })]) {
    expect(await listing).toMatchObject([{ path: "in.txt" }]);
  }
  expect(await disk.globInfo({ pattern: "*/*" })).toEqual([]);
  expect(await disk.globInfo({ pattern: `${root}/*.txt` })).toMatchObject([{ path: join(root, "in.txt") }]);
  expect(fs.readdirSync(join(outer, "root-2"))).toEqual(["out.txt"]);
});

test("further folders can be opened for reading, or for a run's writing before they exist", async () => {
  const outer = folderWith({ "skills/a.md": "skill" });
  const disk = diskWith(
    {},
    { readable: [join(outer, "skills")], writable: ({ runId }) => [join(outer, runId ?? "none")] },
  );
  const [skill, upload] = [join(outer, "skills/a.md"), join(outer, "run-1/b.txt")];
  expect(await disk.grepRaw({ pattern: "skill", path: skill })).toMatchObject([{ path: skill }]);
  expect((await failureOf(disk.write({ filePath: skill, content: "" }))).code).toBe("OUTSIDE_ROOT");
  await disk.write({ filePath: upload, content: "mine" }, { runId: "run-1" });
  expect(await disk.read({ filePath: upload }, { runId: "run-1" })).toEqual({ content: "mine" });
  expect((await failureOf(disk.read({ filePath: upload }, { runId: "run-2" }))).code).toBe("OUTSIDE_ROOT");
});
