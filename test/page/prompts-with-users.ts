export { authenticate } from "../fixtures/users.js";
export { reader } from "./prompts.js";
