// The workflow bundle's entry. A default export takes every workflow type, so a run's type is its runnable's name.
import { enableCancelHints } from "./cancel-hints.js";

export { runWorkflow as default } from "./run.js";

enableCancelHints();
