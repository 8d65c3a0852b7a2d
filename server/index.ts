// `myelin/server`: runs and chats within a team's own web app.
import "../src/system/bundled-require.js";

export type { AccessRequest, Action, HandlerOptions, Identity, Limits } from "./common/options.js";
export { createHandler, type Handler } from "./handler.js";
export { toNodeListener } from "./node-listener.js";
