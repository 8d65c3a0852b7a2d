// What the model is told of the file tools.
import type { Language } from "../text/language.js";

/** The default names of the file tools and the shell tool, for example to list them in `approval`. */
export const FILE_TOOL_NAMES = {
  ls: "ls",
  readFile: "read_file",
  writeFile: "write_file",
  editFile: "edit_file",
  glob: "glob",
  grep: "grep",
  execute: "execute",
} as const;

export type Texts = Record<Language, string>;

/** A tool's name and description, after its configuration. */
export interface Label {
  name: string;
  description: Texts;
}

export const DESCRIPTIONS: Record<keyof typeof FILE_TOOL_NAMES, Texts> = {
  ls: {
    en: "Lists the names in a folder. Without a path, it lists the root.",
    zh: "列出文件夹中的名称。不给 path 时列出根目录。",
  },
  readFile: {
    en: "Reads a text file, or the text of a PDF, DOCX or XLSX file. Each line comes after its number and a tab, which are not part of the file. It gives 2000 lines unless you set limit; read on with offset, which counts from 1.",
    zh: "读取文本文件或 PDF、DOCX、XLSX 文件中的文字。每行前有行号和一个制表符，它们不属于文件内容。默认返回 2000 行，可用 limit 调整；用 offset（从 1 开始）继续往下读。",
  },
  writeFile: {
    en: "Creates a file, and its folders, or replaces all that it holds. To change a part of a file, edit it instead.",
    zh: "创建文件（及其所在文件夹），或替换文件的全部内容。只改一部分时，请改用编辑。",
  },
  editFile: {
    en: "Replaces exact text in a file. Read the file first, and copy old_string with its indentation but without line numbers. It must occur once, unless you set replace_all.",
    zh: "替换文件中完全一致的文字。请先读取文件，照抄 old_string（保留缩进，不含行号）。除非设置 replace_all，它必须只出现一次。",
  },
  glob: {
    en: "Finds files by name. The pattern may use *, ** (any folders), ?, [abc] and {a,b}, as in src/**/*.ts. The results are relative to path.",
    zh: "按名称查找文件。模式可用 *、**（任意层文件夹）、?、[abc] 和 {a,b}，例如 src/**/*.ts。结果是相对于 path 的路径。",
  },
  grep: {
    en: 'Searches the text of files for a regular expression, without look-around or back-references. It lists the files that match; set output_mode to "content" for the lines, or "count". Narrow it with path, glob or type, and page with offset and head_limit. Hidden and ignored files are passed over unless path names them.',
    zh: '用正则表达式（不支持环视和反向引用）搜索文件内容。默认列出匹配的文件；output_mode 为 "content" 时列出匹配行，为 "count" 时给出次数。可用 path、glob 或 type 缩小范围，用 offset 和 head_limit 分页。隐藏和被忽略的文件会跳过，除非 path 指明。',
  },
  execute: {
    en: "Runs a shell command and gives its output and errors together. Each command starts afresh, gets no input, and has a time limit. To read, find or change files, prefer the file tools.",
    zh: "运行一条 shell 命令，并一并返回其输出和错误信息。每条命令都重新开始，没有输入，且有时间限制。读取、查找或修改文件时，请优先使用文件工具。",
  },
};

export const MULTIMODAL_READ: Texts = {
  en: `${DESCRIPTIONS.readFile.en} Images and PDFs are shown to you as they are. Choose the pages of a PDF with pages, as in "3" or "1-5", 20 at most.`,
  zh: `${DESCRIPTIONS.readFile.zh}图片和 PDF 会原样呈现给你。可用 pages 选择 PDF 的页码，例如 "3" 或 "1-5"，最多 20 页。`,
};
