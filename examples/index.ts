// What `npm run dev` and docker-compose serve.
export { concierge } from "./agents/host.js";
export { polish } from "./agents/loop.js";
export { office } from "./agents/supervisor.js";
export { reader } from "./document-agent.js";
export { order } from "./order.js";
export { refund } from "./refund.js";
export { voyage } from "./voyage.js";
