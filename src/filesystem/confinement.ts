// Where a path really leads, and whether the tools may go there.
import { lstat, readlink, realpath } from "node:fs/promises";
import { basename, dirname, isAbsolute, join, posix, relative, resolve, sep } from "node:path";
import { invalidInput, MyelinError } from "../errors/myelin-error.js";

/** The same in every backend. On disk it stands for a hidden folder in the root. */
export const OFFLOAD_FOLDER = "/large_tool_result";

const MOST_LINKS = 40;

export class Confinement {
  private constructor(
    private readonly root: string,
    private readonly others: readonly string[],
  ) {}

  /** Made for each request, as the folders may have come into being since the last. */
  static async to(root: string, others: readonly string[]): Promise<Confinement> {
    const realOthers = await Promise.all(others.map((folder) => realPathOf(resolve(root, folder))));
    return new Confinement(await realPathOf(root), realOthers);
  }

  /** Gives a path without links. Use that one, and never `path` again. */
  async resolve(path: string): Promise<string> {
    if (typeof path !== "string" || path.includes("\0")) throw invalidInput("A path must be text without zero bytes.");
    const normal = posix.normalize(path);
    const isOffloaded = `${normal}/`.startsWith(`${OFFLOAD_FOLDER}/`);
    const real = await realPathOf(isOffloaded ? join(this.root, ".myelin", normal) : resolve(this.root, path));
    if (this.allows(real)) return real;
    const message = `"${path}" leads outside the root, ${this.root}, and the other folders that are open for this.`;
    throw new MyelinError({ code: "OUTSIDE_ROOT", message });
  }

  allows(realPath: string): boolean {
    return isWithin(this.root, realPath) || this.others.some((folder) => isWithin(folder, realPath));
  }

  /** Relative, if it is in the root. */
  show(realPath: string): string {
    return (isWithin(this.root, realPath) ? relative(this.root, realPath) : realPath).replaceAll(sep, "/");
  }
}

function isWithin(folder: string, path: string): boolean {
  const way = relative(folder, path);
  return way !== ".." && !way.startsWith(`..${sep}`) && !isAbsolute(way);
}

/** Also of what does not exist yet: a link to such a place decides where a write would land. */
async function realPathOf(path: string, linksFollowed = 0): Promise<string> {
  try {
    return await realpath(path);
  } catch (error) {
    const isMissing = ["ENOENT", "ENOTDIR"].includes((error as NodeJS.ErrnoException).code ?? "");
    if (!isMissing || linksFollowed > MOST_LINKS || dirname(path) === path) throw error;
  }
  const folder = await realPathOf(dirname(path), linksFollowed);
  const name = basename(path);
  // An accent can be saved with its letter or apart from it, and the two look alike.
  for (const spelling of new Set([name, name.normalize("NFC"), name.normalize("NFD")])) {
    const found = join(folder, spelling);
    const stats = await lstat(found).catch(() => undefined);
    if (stats?.isSymbolicLink()) return realPathOf(resolve(folder, await readlink(found)), linksFollowed + 1);
    if (stats) return found;
  }
  return join(folder, name);
}
