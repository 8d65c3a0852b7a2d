// Both halves in one process: `npm run support-desk`.
await import("./worker.js");
await import("./web.js");

export {};
