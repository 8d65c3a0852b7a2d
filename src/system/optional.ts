import { MyelinError } from "../errors/myelin-error.js";

/** Loads packages that only some users need, and so do not come with Myelin. `subject` is what needs them. */
export async function loadOptional<Loaded>(
  subject: string,
  packages: readonly string[],
  load: () => Promise<Loaded>,
): Promise<Loaded> {
  try {
    return await load();
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "ERR_MODULE_NOT_FOUND") throw error;
    const message = `${subject} needs a package that is not installed. Run: npm install ${packages.join(" ")}`;
    throw new MyelinError({ code: "MISSING_PACKAGE", message, cause: error });
  }
}
