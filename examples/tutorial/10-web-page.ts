// examples/tutorial/10-web-page.ts
export { planTrip } from "./08-graph-tool.js";
export { assistant } from "./09-skills.js";
