export { type ActivitiesOptions, createActivities, createSinks } from "../activities/temporal.js";
export { createDataConverter, type StorageOptions } from "../storage/data-converter.js";
export { type App, type EmbeddedOptions, startEmbedded } from "./app.js";
export { findTemporalCli } from "./embedded/temporal-cli.js";
export { createWorker, type Worker, type WorkerOptions } from "./worker.js";
