// What the file tools need of a place that holds files, and of a shell.
import type { Store } from "../runnable/context.js";

/**
 * What a backend is told about the run that uses it. The `ctx` of a node or a tool fits this type. Outside a run you
 * can leave it out.
 */
export interface FileContext {
  /** Aborts when the work should stop. */
  signal?: AbortSignal;
  /** The run's session values. `memoryFiles` keeps the run's files there. */
  session?: Store;
  runId?: string;
}

/** A file or a folder, as a backend lists it. */
export interface FileInfo {
  /** The path, relative to the folder that was listed or searched. An absolute glob pattern gives absolute paths. */
  path: string;
  isDir: boolean;
  /** The size in bytes. It is 0 for a folder. */
  size: number;
  /** The time of the last change, in ISO 8601. */
  modifiedAt: string;
}

/** Asks a backend for lines of a file. */
export interface ReadRequest {
  filePath: string;
  /** The first line to return, counted from 1. Default 1. */
  offset?: number;
  /** The most lines to return. The default, 0, returns all of them. */
  limit?: number;
  /**
   * For an HTML file, returns the text that the page shows in place of its source. `offset` and `limit` then count the
   * lines of that text.
   */
  asText?: boolean;
}

/** Asks a backend to search the contents of files. */
export interface GrepRequest {
  /**
   * A regular expression. The built-in backends match in linear time, so they support neither look-around nor
   * back-references.
   */
  pattern: string;
  /** The file or folder to search. Default: the root. */
  path?: string;
  /** Searches only the files that match this pattern, such as "*.ts". */
  glob?: string;
  /** Searches only files of this type, such as "py" or "rust". */
  fileType?: string;
  caseInsensitive?: boolean;
  /** Lets a match span several lines, and lets "." match a newline. */
  enableMultiline?: boolean;
  /** How many lines before each match to return as well. */
  beforeLines?: number;
  /** How many lines after each match to return as well. */
  afterLines?: number;
}

/** One line that a search returns: a match, or a line of context around one. */
export interface GrepMatch {
  path: string;
  /** The number of the line, counted from 1. */
  line: number;
  /** The text of the line. */
  content: string;
}

/** Asks a backend to replace text in a file. */
export interface EditRequest {
  filePath: string;
  /** The exact text to replace. It must occur exactly once, unless `replaceAll` is set. */
  oldString: string;
  /** The text to put in its place. */
  newString: string;
  /** Replaces every occurrence. Default false. */
  replaceAll?: boolean;
}

/**
 * A place that holds files, for the file tools to work on. `localDisk` and `memoryFiles` are backends, and you can
 * write your own. For a missing file, throw a `MyelinError` with the code `FILE_NOT_FOUND`.
 */
export interface Backend {
  /** Lists the files and folders directly inside `path`, which defaults to the root. */
  lsInfo(request: { path?: string }, ctx?: FileContext): Promise<FileInfo[]>;
  /** Lists the files and folders below `path` that match a glob pattern. */
  globInfo(request: { pattern: string; path?: string }, ctx?: FileContext): Promise<FileInfo[]>;
  /** Returns lines of a file, without line numbers. If it returns null, the model is told that there is no content. */
  read(request: ReadRequest, ctx?: FileContext): Promise<{ content: string } | null>;
  /** Returns the lines that match a regular expression. */
  grepRaw(request: GrepRequest, ctx?: FileContext): Promise<GrepMatch[]>;
  /** Creates or overwrites a file, and creates any folders that it needs. */
  write(request: { filePath: string; content: string }, ctx?: FileContext): Promise<void>;
  /** Replaces text in a file that exists. */
  edit(request: EditRequest, ctx?: FileContext): Promise<void>;
}

/** Asks a backend for a file that may be an image or a PDF. */
export interface MultiModalReadRequest extends ReadRequest {
  /** The pages of a PDF to return, such as "3" or "1-5", counted from 1. */
  pages?: string;
}

/** An image or a PDF that a backend returns for the model to look at. */
export interface FilePart {
  type: "image" | "pdf";
  mimeType: string;
  /** The content, as bytes or as base64 text. */
  data: Uint8Array | string;
}

/** A backend that can return images and PDFs as they are. The option `useMultiModalRead` of `filesystem` needs one. */
export interface MultiModalReader {
  /**
   * Returns an image or a PDF as `parts`, and any other file as `content`. If there are parts, `content` is ignored.
   */
  multiModalRead(
    request: MultiModalReadRequest,
    ctx?: FileContext,
  ): Promise<{ content?: string; parts?: FilePart[] } | null>;
}

/** The result of a shell command, or one piece of it when the output is streamed. */
export interface CommandResult {
  /** What the command wrote to standard output and standard error. */
  output: string;
  /** The exit code, once the command has ended. The model is told about any code other than 0. */
  exitCode?: number;
  /** Whether some output was dropped because there was too much. */
  truncated?: boolean;
}

/** Runs commands for the tool `execute`, and returns the output of each when it ends. */
export interface Shell {
  execute(request: { command: string }, ctx?: FileContext): Promise<CommandResult>;
}

/** Runs commands for the tool `execute`, and yields the output of each while it runs. */
export interface StreamingShell {
  executeStreaming(request: { command: string }, ctx?: FileContext): AsyncIterable<CommandResult>;
}
