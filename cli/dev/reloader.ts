// Keeps `myelin dev` on the latest code that loads.
import { resolve } from "node:path";
import type { LoadStatus } from "../../server/service.js";
import { withinScope } from "../../src/callbacks/registry.js";
import { enableScopes } from "../../src/callbacks/setup.js";
import { messageOf } from "../../src/errors/myelin-error.js";
import { catchStrayErrors } from "../../worker/local-hooks.js";
import { loadModule, type UserModule } from "../common/module.js";
import { say } from "../common/terminal.js";
import { FreshImports } from "./fresh-imports.js";

/** Looking works where the system's notices do not: after a save by rename, for a missing file, and in a mounted folder. */
const LOOK_MS = 100;
const SLOW_LOAD_MS = 5000;

interface Load {
  module: UserModule;
  /** Lets go of what the library holds for this copy of the module, such as MCP servers and global callbacks. */
  unload(): void;
}

export class Reloader {
  readonly status: LoadStatus = { loads: 1 };
  private current!: Load;
  private attempts = 0;

  private constructor(
    private readonly path: string,
    private readonly imports: FreshImports,
  ) {}

  /** Rejects if the module does not load, since there is no good code to serve yet. */
  static async open(path: string): Promise<Reloader> {
    enableScopes();
    catchStrayErrors();
    const reloader = new Reloader(path, await FreshImports.install());
    reloader.current = await reloader.load();
    return reloader;
  }

  get module(): UserModule {
    return this.current.module;
  }

  /** `serve` puts a new module to work, or throws and changes nothing. Gives the function that ends the watch. */
  watch(serve: (module: UserModule) => void): () => void {
    let isDue = false;
    const timer = setInterval(() => {
      const hasChanged = this.imports.takeChange();
      // A save may take several steps, or cover several files, so it waits for a look that finds nothing new.
      if (isDue && !hasChanged) void this.reload(serve);
      isDue = hasChanged;
    }, LOOK_MS);
    return () => {
      clearInterval(timer);
      this.attempts++;
    };
  }

  /** A load may never end, so a later one does not wait for it. */
  private async reload(serve: (module: UserModule) => void): Promise<void> {
    const attempt = ++this.attempts;
    let load: Load | undefined;
    try {
      load = await this.load();
      if (attempt !== this.attempts) return load.unload();
      serve(load.module);
    } catch (error) {
      load?.unload();
      if (attempt !== this.attempts) return;
      // Installing a missing package changes this file.
      this.imports.watch(resolve("package.json"));
      this.status.error = messageOf(error);
      say(this.status.error, "red");
      return say("The last good code keeps serving.", "yellow");
    }
    this.current.unload();
    this.current = load;
    this.status.loads++;
    this.status.error = undefined;
    say(`Reloaded ${this.path}`, "green");
  }

  private async load(): Promise<Load> {
    const { path, imports } = this;
    const releases: (() => void)[] = [];
    const unload = (): void => {
      for (const release of releases.splice(0)) release();
    };
    // Node reports the failure of an imported CommonJS file a second time, as a stray error.
    const told = new Set<unknown>();
    const importFile = (file: string) =>
      imports.import(file).catch((error) => {
        told.add(error);
        throw error;
      });
    // Such as a second server on the port of the first. It would end the process.
    const onStrayError = (error: unknown): void => {
      if (!told.has(error)) say(`"${path}" threw outside a run: ${messageOf(error)}`, "red");
    };
    const attempt = this.attempts;
    const slow = setTimeout(() => {
      if (attempt === this.attempts) say(`"${path}" is still loading. Check what its top level awaits.`, "yellow");
    }, SLOW_LOAD_MS);
    imports.begin();
    imports.watch(resolve(path));
    const scope = { path: [], handlers: [], onStrayError, onUnload: (release: () => void) => releases.push(release) };
    try {
      return { module: await withinScope(scope, () => loadModule(path, importFile)), unload };
    } catch (error) {
      unload();
      throw error;
    } finally {
      clearTimeout(slow);
    }
  }
}
