export type { Backend, FileContext, FileInfo, GrepMatch } from "./backend.js";
