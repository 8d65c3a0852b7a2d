import { memoryFiles } from "myelin";
import { describe, expect, test } from "vitest";
import { failureOf } from "../support/helpers.ts";
import { diskWith } from "./support.ts";

const FILES = {
  "notes.txt": "one\ntwo\nthree\nfour\nfive\n",
  "src/a.ts": "const One = 1;\nconst two = 2;",
  "src/b.tsx": "two",
  "src/deep/c.py": "two\n",
  "my café.md": "aaa $& aaa\n",
  ".hidden/d.txt": "two\n",
};

describe.each([
  ["in memory", memoryFiles],
  ["on disk", diskWith],
  ["on disk without ripgrep", (files) => diskWith(files, { ripgrep: false })],
])("files %s", (_, backendWith) => {
  const paths = (infos) => infos.map(({ path }) => path);
  const textOf = async (backend, filePath, window = {}) => (await backend.read({ filePath, ...window })).content;
  const grep = async (request, files = FILES) =>
    (await backendWith(files).grepRaw(request)).map(({ path, line }) => `${path.replace(/^\//, "")}:${line}`);

  test("ls gives the direct children by name", async () => {
    const backend = backendWith(FILES);
    const modifiedAt = expect.stringMatching(/^\d{4}-.*Z$/);
    expect(await backend.lsInfo({ path: "src" })).toEqual([
      { path: "a.ts", isDir: false, size: 29, modifiedAt },
      { path: "b.tsx", isDir: false, size: 3, modifiedAt },
      { path: "deep", isDir: true, size: 0, modifiedAt },
    ]);
    expect(paths(await backend.lsInfo({}))).toEqual([".hidden", "my café.md", "notes.txt", "src"]);
    expect(paths(await backend.lsInfo({ path: "src/a.ts" }))).toEqual(["a.ts"]);
    expect((await failureOf(backend.lsInfo({ path: "gone" }))).code).toBe("FILE_NOT_FOUND");
  });

  test.each([
    [{ pattern: "*.txt" }, ["notes.txt"]],
    [{ pattern: "**/*.{ts,py}" }, ["src/a.ts", "src/deep/c.py"]],
    [{ pattern: "src/?.ts*" }, ["src/a.ts", "src/b.tsx"]],
    [{ pattern: "[bc].*", path: "src" }, ["b.tsx"]],
    [{ pattern: "./*/[!b].ts*" }, ["src/a.ts"]],
    [{ pattern: "src/deep/**" }, ["src/deep/c.py"]],
    [{ pattern: "*cafe\u0301*" }, ["my café.md"]],
    [{ pattern: "gone/*" }, []],
  ])("glob %j", async (request, expected) => {
    expect(paths(await backendWith(FILES).globInfo(request))).toEqual(expected);
  });

  test("read counts lines from 1", async () => {
    const backend = backendWith(FILES);
    expect(await textOf(backend, "./src/../notes.txt")).toBe(FILES["notes.txt"]);
    expect(await textOf(backend, "notes.txt", { offset: -3, limit: 2 })).toBe("one\ntwo");
    expect(await textOf(backend, "notes.txt", { offset: 4, limit: 9 })).toBe("four\nfive");
    for (const offset of [6, 60]) expect(await textOf(backend, "notes.txt", { offset })).toBe("");
    expect((await failureOf(textOf(backend, "gone.txt"))).code).toBe("FILE_NOT_FOUND");
    expect((await failureOf(textOf(backend, "src"))).message).toContain("is a folder");
  });

  test.each([
    [{ pattern: "two" }, ["notes.txt:2", "src/a.ts:2", "src/b.tsx:1", "src/deep/c.py:1"]],
    [{ pattern: "one", caseInsensitive: true }, ["notes.txt:1", "src/a.ts:1"]],
    [{ pattern: "two", glob: "*.py" }, ["src/deep/c.py:1"]],
    [{ pattern: "two", glob: "src/*" }, ["src/a.ts:2", "src/b.tsx:1"]],
    [{ pattern: "two", glob: ".hidden/*" }, [".hidden/d.txt:1"]],
    [{ pattern: "two", path: ".hidden" }, [".hidden/d.txt:1"]],
    [{ pattern: "two", fileType: "typescript" }, ["src/a.ts:2", "src/b.tsx:1"]],
    [{ pattern: "two", fileType: "tsx", path: "src" }, ["src/b.tsx:1"]],
    [{ pattern: "^t", path: "notes.txt", beforeLines: 1, afterLines: 1 }, [1, 2, 3, 4].map((n) => `notes.txt:${n}`)],
    [{ pattern: "three.*five", enableMultiline: true }, ["notes.txt:3", "notes.txt:4", "notes.txt:5"]],
    [{ pattern: "three.*five" }, []],
    [{ pattern: "--files" }, []],
  ])("grep %j", async (request, expected) => {
    expect(await grep(request)).toEqual(expected);
  });

  test("a bad pattern is refused, and one that would backtrack for ever ends", async () => {
    const backend = backendWith({ ["a".repeat(200)]: `${"a".repeat(5000)}!` });
    for (const pattern of ["", "(", "(?=a)"]) {
      expect((await failureOf(backend.grepRaw({ pattern }))).code).toBe("INVALID_INPUT");
    }
    for (const pattern of ["", "{a", "[a"]) {
      expect((await failureOf(backend.globInfo({ pattern }))).code).toBe("INVALID_INPUT");
    }
    const glob = `${"*a".repeat(30)}b`;
    expect(await backend.grepRaw({ pattern: "^(a+)+$" })).toEqual([]);
    expect(await backend.grepRaw({ pattern: "a", glob })).toEqual([]);
    expect(await backend.globInfo({ pattern: glob })).toEqual([]);
  });

  test("write creates with parents, and overwrites", async () => {
    const backend = backendWith(FILES);
    for (const content of ["first\n", "second"]) {
      await backend.write({ filePath: "new/deep/file.txt", content });
      expect(await textOf(backend, "new/deep/file.txt")).toBe(content);
    }
    expect((await failureOf(backend.write({ filePath: "src", content: "" }))).message).toContain("is a folder");
    expect((await failureOf(backend.write({ filePath: "notes.txt/x", content: "" }))).message).toContain("is a file");
  });

  test("edit replaces literal text, or fails and changes nothing", async () => {
    const backend = backendWith(FILES);
    const edit = (oldString, rest = {}) =>
      backend.edit({ filePath: "my café.md", oldString, newString: "$1", ...rest });
    expect((await failureOf(edit(""))).message).toContain("empty");
    expect((await failureOf(edit("a.a"))).message).toContain("not found");
    expect((await failureOf(edit("aaa"))).message).toContain("2 times");
    expect((await failureOf(edit("a", { filePath: "gone/x" }))).code).toBe("FILE_NOT_FOUND");
    expect(await textOf(backend, "my café.md")).toBe(FILES["my café.md"]);
    await edit("$&");
    await edit("aaa", { replaceAll: true });
    expect(await textOf(backend, "my café.md")).toBe("$1 $1 $1\n");
  });

  test("parallel edits of one file all count", async () => {
    const keys = Array.from({ length: 20 }, (_, n) => `<${n}>`);
    const backend = backendWith({ list: keys.join(""), "list.lock": "taken" });
    await Promise.all(keys.map((oldString) => backend.edit({ filePath: "list", oldString, newString: "x" })));
    expect(await textOf(backend, "list")).toBe("x".repeat(20));
    expect(paths(await backend.lsInfo({}))).toEqual(["list", "list.lock"]);
  });
});

test("in memory, paths are rooted at /", async () => {
  const backend = memoryFiles({ "a/b.txt": "text" });
  expect(await backend.read({ filePath: "/../a//b.txt" })).toEqual({ content: "text" });
  expect(await backend.globInfo({ pattern: "/a/*", path: "elsewhere" })).toMatchObject([{ path: "/a/b.txt" }]);
});
