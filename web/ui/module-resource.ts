import { Resource } from "./resource.js";

const MODULE_RELOADED = "module-reloaded";
export const moduleReloaded = (): boolean => window.dispatchEvent(new Event(MODULE_RELOADED));

/** What a route tells of the service's module. It is asked again when `myelin dev` has loaded new code. */
export class ModuleResource<Value> extends Resource<Value> {
  override hostConnected(): void {
    super.hostConnected();
    window.addEventListener(MODULE_RELOADED, this.refresh);
  }

  override hostDisconnected(): void {
    super.hostDisconnected();
    window.removeEventListener(MODULE_RELOADED, this.refresh);
  }
}
