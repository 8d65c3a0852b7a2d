import { MyelinError } from "../errors/myelin-error.js";

/**
 * For `import("package").catch(…)` of what only some users need, and so does not come with Myelin. `subject` is what needs
 * it. esbuild passes over a missing package only if its import is written in just that way, and Turbopack only if the
 * comment `turbopackOptional: true` stands before its name.
 */
export function explainMissing(subject: string, packages: readonly string[]): (error: unknown) => never {
  return (error) => {
    if (!/MODULE_NOT_FOUND$/.test((error as NodeJS.ErrnoException).code ?? "")) throw error;
    const message = `${subject} needs a package that is not installed. Run: npm install ${packages.join(" ")}`;
    throw new MyelinError({ code: "MISSING_PACKAGE", message, cause: error });
  };
}
