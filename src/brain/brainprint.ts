import { checkName, type ErrorCode, MyelinError, quoteAll } from "../errors/myelin-error.js";
import { END, START } from "../format/index.js";
import type { Schema } from "../json/standard-schema.js";
import { type KnownKeys, onlyKnown, warnOfUnknown, withoutKeys } from "../options/unknown-options.js";
import { isRunnable } from "../runnable/compiled.js";
import type { DurabilityOptions } from "../runnable/durability.js";
import type { Runnable } from "../runnable/runnable.js";
import {
  type Blueprint,
  compileBrain,
  copyOf,
  type Link,
  NEURON_KEYS,
  type Neuron,
  type NeuronOptions,
} from "./compile.js";
import { withTriggerGroup } from "./groups.js";
import { DEFAULT_CAST_GROUP, type Labels, type Processor, type Selector } from "./neuron.js";

/** The options of `brainprint`. */
export interface BrainprintOptions<Memory> {
  /** What the brain does. `asTool` shows this text to the model. */
  description?: string;
  /** Your own names and values, which processors and selectors read as `brainLabels`. */
  labels?: Labels;
  /** A schema for the first memory, which the brain takes as its input when you run it for a result. */
  input?: Schema<Partial<NoInfer<Memory>>>;
}

export interface LinkOptions {
  /**
   * The link's id. The default is `from>to`, with `start` and `end` for the two ends. A repeat gets `#2`, `#3` and so
   * on.
   */
  id?: string;
}

const LINK_KEYS: KnownKeys<LinkOptions> = { id: true };

const PROCESSOR_KEYS: KnownKeys<Omit<NeuronOptions, "inputKey" | "outputKey">> = withoutKeys(
  NEURON_KEYS,
  "inputKey",
  "outputKey",
);

/**
 * The blueprint of a brain: its neurons, links and groups. `brainprint` creates one. If you make a mistake, the method
 * throws at once and changes nothing.
 */
export class Brainprint<Memory extends object = Record<string, unknown>> {
  /** @internal Use `brainprint`. */
  constructor(private readonly print: Blueprint) {}

  /**
   * Adds a neuron, and returns its id. The processor is a function, an object with a `process` method, or a runnable.
   *
   * A runnable gets the whole memory as its input, and the changed keys of its result are written to the memory. The
   * options `inputKey` and `outputKey` change that.
   */
  addNeuron(id: string, processor: Processor<Memory> | Runnable, options?: NeuronOptions): string;
  /** Adds a neuron whose processor works with any type of memory. */
  addNeuron(id: string, processor: Processor, options?: NeuronOptions): string;
  addNeuron(id: string, processor: Processor<Memory> | Processor | Runnable, options: NeuronOptions = {}): string {
    // A function reads and writes the memory itself, so only a runnable has an inputKey and an outputKey.
    warnOfUnknown<Omit<NeuronOptions, "inputKey" | "outputKey">>(
      "addNeuron",
      options,
      isRunnable(processor) ? NEURON_KEYS : PROCESSOR_KEYS,
      id,
    );
    checkName(id, "A neuron's id");
    if (id === START || id === END) throw this.error("RESERVED_KEY", `the id "${id}" is reserved`);
    if (this.print.neurons.has(id)) throw this.error("DUPLICATE_NAME", `there is already a neuron "${id}"`);
    if (typeof processor !== "function" && !isRunnable(processor) && typeof processor?.process !== "function") {
      throw this.error(
        "INVALID_OPTION",
        `neuron "${id}" needs a function, an object with a process method, or a runnable`,
      );
    }
    this.print.neurons.set(id, newNeuron(processor as Neuron["processor"], options));
    return id;
  }

  /** Adds a link between two neurons, and returns its id. The id is `from>to` unless you pass one. */
  addLink(from: string, to: string, options: LinkOptions = {}): string {
    warnOfUnknown("addLink", options, LINK_KEYS, from);
    this.neuron(from);
    return this.link({ from, to }, options);
  }

  /** Adds a link that fires when the brain is invoked or `entry()` is called, and returns its id. */
  addEntryLink(to: string, options: LinkOptions = {}): string {
    warnOfUnknown("addEntryLink", options, LINK_KEYS, to);
    return this.link({ to }, options);
  }

  /** Adds a link to `END`, and returns its id. When a trigger group of `END` is complete, the brain sleeps at once. */
  addEndLink(from: string, options: LinkOptions = {}): string {
    warnOfUnknown("addEndLink", options, LINK_KEYS, from);
    return this.addLink(from, END, onlyKnown(options, LINK_KEYS));
  }

  /**
   * Makes the neuron active when all of these incoming links are ready. `id` may also be `END`.
   *
   * Each incoming link starts in a group of its own. A new group replaces the group with the same `name`, and every
   * group that it contains. It is ignored if another group already contains it.
   */
  addTriggerGroup(id: string, links: readonly string[], { name, ...rest }: { name?: string } = {}): void {
    warnOfUnknown<Parameters<Brainprint["addTriggerGroup"]>[2]>("addTriggerGroup", rest, { name: true }, id);
    const neuron = this.neuron(id);
    const members = this.linksOf(id, "to", links);
    if (members.length === 0) throw this.error("INVALID_OPTION", `a trigger group of "${id}" needs at least one link`);
    neuron.triggerGroups = withTriggerGroup(neuron.triggerGroups, { name, links: members });
  }

  /** Moves outgoing links from the neuron's default cast group to the named group. A link may be in several groups. */
  addLinkToCastGroup(id: string, group: string, links: readonly string[] = []): void {
    const { castGroups } = this.neuron(id);
    checkName(group, `The name of a cast group of "${id}"`);
    const members = this.linksOf(id, "from", links);
    castGroups.set(
      DEFAULT_CAST_GROUP,
      castGroups.get(DEFAULT_CAST_GROUP)?.filter((link) => !members.includes(link)) ?? [],
    );
    castGroups.set(group, [...new Set([...(castGroups.get(group) ?? []), ...members])]);
  }

  /**
   * Sets the function that reads the memory and names the cast group to fire. An unknown or empty group fires nothing.
   * Without a selector, the group "default" fires.
   */
  bindCastGroupSelect(id: string, select: Selector<Memory>): void {
    const neuron = this.neuron(id);
    if (typeof select !== "function" || id === END)
      throw this.error("INVALID_OPTION", `"${id}" cannot have that as a selector`);
    neuron.select = select as Selector;
  }

  /** Returns an independent copy of the blueprint. A processor object that has a `clone()` method is copied too. */
  clone(name = this.print.name): Brainprint<Memory> {
    return new Brainprint({ ...copyOf(this.print), name: checkName(name, "A brain's name") });
  }

  /**
   * Returns the brain as a runnable, which takes a memory and returns the memory when the brain sleeps. Later changes
   * to the blueprint do not affect it.
   *
   * `workers` is the number of processors that may run at once. Default 4. A processor that waits for an answer, a
   * message or the memory does not count.
   */
  compile({
    workers = 4,
    durability,
    ...rest
  }: { workers?: number } & DurabilityOptions = {}): Runnable<Partial<Memory> | undefined, Memory> {
    warnOfUnknown<Parameters<Brainprint["compile"]>[0]>(
      "brainprint.compile",
      rest,
      { workers: true, durability: true },
      [this.print.name],
    );
    return compileBrain(copyOf(this.print), workers, durability);
  }

  private link(ends: Link, options: LinkOptions): string {
    const { links, neurons } = this.print;
    if (ends.from === END) throw this.error("INVALID_EDGE", "a link cannot leave END");
    if (ends.to === END && ends.from === undefined)
      throw this.error("INVALID_EDGE", "an entry link cannot lead to END");
    const target = this.neuron(ends.to);
    const stem = `${ends.from ?? START}>${ends.to}`;
    let id = options.id === undefined ? stem : checkName(options.id, "A link's id");
    if (options.id !== undefined && links.has(id))
      throw this.error("DUPLICATE_NAME", `there is already a link "${id}"`);
    for (let repeat = 2; links.has(id); repeat++) id = `${stem}#${repeat}`;
    links.set(id, ends);
    target.triggerGroups.push({ links: [id] });
    if (ends.from !== undefined) neurons.get(ends.from)?.castGroups.get(DEFAULT_CAST_GROUP)?.push(id);
    return id;
  }

  private neuron(id: string): Neuron {
    const neuron = this.print.neurons.get(id);
    if (neuron) return neuron;
    throw this.error(
      "UNKNOWN_NODE",
      `there is no neuron "${id}". Its neurons so far: ${quoteAll([...this.print.neurons.keys()].slice(1))}`,
    );
  }

  private linksOf(id: string, side: keyof Link, links: readonly string[]): string[] {
    if (!Array.isArray(links)) throw this.error("INVALID_OPTION", `a group of "${id}" takes a list of link ids`);
    const foreign = links.filter((link) => this.print.links.get(link)?.[side] !== id);
    if (foreign.length === 0) return [...new Set(links)];
    const own = [...this.print.links].filter(([, ends]) => ends[side] === id).map(([link]) => link);
    const direction = side === "to" ? "into" : "out of";
    throw this.error(
      "UNKNOWN_LINK",
      `${quoteAll(foreign)} is no link ${direction} "${id}". Those are: ${quoteAll(own)}`,
    );
  }

  private error(code: ErrorCode, problem: string): MyelinError {
    return new MyelinError({ code, message: `Brain "${this.print.name}": ${problem}.` });
  }
}

function newNeuron(processor: Neuron["processor"], options: NeuronOptions): Neuron {
  return { processor, options, triggerGroups: [], castGroups: new Map([[DEFAULT_CAST_GROUP, []]]) };
}

/**
 * Starts to build a brain: neurons that share one memory, and links that say which neuron runs next. The type parameter
 * describes the memory.
 *
 * @example
 * ```ts
 * const print = brainprint<{ name: string; greeting: string }>("greeter");
 * print.addNeuron("greet", (brain) => brain.setMemory({ greeting: `Hello, ${brain.getMemory("name")}` }));
 * print.addEntryLink("greet");
 * const { greeting } = await client.invoke(print.compile(), { name: "Ada" });
 * ```
 */
export function brainprint<Memory extends object = Record<string, unknown>>(
  name = "brain",
  options: BrainprintOptions<Memory> = {},
): Brainprint<Memory> {
  warnOfUnknown("brainprint", options, { description: true, labels: true, input: true }, name);
  const neurons = new Map([[END, newNeuron(undefined, {})]]);
  return new Brainprint({ name: checkName(name, "A brain's name"), options, neurons, links: new Map() });
}
