import { resolve } from "node:path";

export function dataDirOf(given: string | undefined): string {
  return resolve(given || process.env.MYELIN_DATA_DIR || ".myelin");
}
