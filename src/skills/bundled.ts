import { fileURLToPath } from "node:url";

/** The skills that ship with the package. This file runs from dist/src/skills/. */
export const BUNDLED_SKILLS_DIR: string = fileURLToPath(new URL("../../../skills", import.meta.url));
