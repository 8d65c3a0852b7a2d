import { isMyelinError, MyelinError, messageOf } from "../errors/myelin-error.js";

export type FileVerb = "read" | "list" | "search" | "write" | "edit";

export function notFound(path: string, verb: FileVerb = "read"): MyelinError {
  const message = `Cannot ${verb} "${path}": there is no such file or folder.`;
  return new MyelinError({ code: "FILE_NOT_FOUND", message });
}

export function fileFailed(path: string, verb: FileVerb, reason: string): MyelinError {
  return new MyelinError({ code: "FILE_FAILED", message: `Cannot ${verb} "${path}": ${reason}.` });
}

export const IS_FOLDER = "it is a folder";
export const IS_SPECIAL = "it is a pipe, a socket or a device, not a regular file";
export const IS_BELOW_FILE = "a part of its path is a file, not a folder";

const REASONS: Record<string, string> = {
  EISDIR: IS_FOLDER,
  ENOTDIR: IS_BELOW_FILE,
  EEXIST: IS_BELOW_FILE,
  ENXIO: IS_SPECIAL,
  EACCES: "permission is denied",
  EPERM: "permission is denied",
  ELOOP: "its links lead in a circle",
  ENAMETOOLONG: "its name is too long",
  ENOSPC: "the disk is full",
};

/** An error of the operating system, in words and with the path as the caller gave it. */
export function explain(error: unknown, path: string, verb: FileVerb): MyelinError {
  if (isMyelinError(error)) return error;
  const { code = "" } = error as NodeJS.ErrnoException;
  if (code === "ENOENT" || (code === "ENOTDIR" && verb !== "write")) return notFound(path, verb);
  return fileFailed(path, verb, REASONS[code] ?? messageOf(error));
}
