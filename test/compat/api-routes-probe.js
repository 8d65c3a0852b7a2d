// Loaded with --import ahead of `myelin serve`, to tell the test what the OpenAPI document leaves out: the routes that
// are not in it, and the status that each error code is answered with.
import { Hono } from "hono";
import { MyelinError } from "myelin";

// Routers are mounted from the inside out, so the last one to mount another is the whole app.
let app;
const { route } = Hono.prototype;
Hono.prototype.route = function (...args) {
  app = this;
  return route.apply(this, args);
};

async function statusOf(options) {
  const failing = new Hono().onError(app.errorHandler).get("/", () => {
    throw new MyelinError({ ...options, message: "The test asked for this." });
  });
  return (await failing.request("/")).status;
}

process.once("message", async (errors) => {
  const routes = app.routes.map(({ method, path }) => ({ method, path }));
  process.send({ routes, statuses: await Promise.all(errors.map(statusOf)) });
});
// The service must still end by itself when it cannot start.
process.channel.unref();
