// Where recordings are kept, and how their files are read and written.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { extract } from "tar";

const RECORDINGS = join(import.meta.dirname, "recordings");

/** Each version has a recording of every kind of run, such as "v1", and one of the scenarios, "v1-scenarios". */
export const versions = () => readdirSync(RECORDINGS).filter((name) => /^v\d+$/.test(name));

export const scenariosOf = (version: string) => `${version}-scenarios`;

export const pathIn = (recording: string, ...file: string[]) => join(RECORDINGS, recording, ...file);

/** What the release that made a recording gave when it followed the runs in it. */
export const followedPath = (recording: string) => join(RECORDINGS, "followed", `${recording}.json.gz`);

export const readJson = (path: string) => JSON.parse(gunzipSync(readFileSync(path)).toString());

export function writeJson(path: string, value: unknown) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, gzipSync(JSON.stringify(value), { level: 9 }));
}

/** Makes `dataDir` the data folder that the recording's server left behind. */
export async function unpack(recording: string, dataDir: string) {
  await extract({ cwd: dataDir, file: pathIn(recording, "data.tar.gz") });
  return dataDir;
}
