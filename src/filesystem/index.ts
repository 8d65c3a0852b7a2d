export type {
  Backend,
  CommandResult,
  EditRequest,
  FileContext,
  FileInfo,
  FilePart,
  GrepMatch,
  GrepRequest,
  MultiModalReader,
  MultiModalReadRequest,
  ReadRequest,
  Shell,
  StreamingShell,
} from "./backend.js";
export { FILE_TOOL_NAMES } from "./descriptions.js";
export { type LocalDisk, type LocalDiskOptions, localDisk } from "./local-disk.js";
export { memoryFiles } from "./memory-files.js";
export { type FilesystemOptions, type FileToolOptions, filesystem } from "./middleware.js";
export type { OffloadOptions } from "./offload.js";
