// From a blueprint to a brain's plan and code.

import { nodeInfo } from "../compose/info.js";
import { checkCount } from "../errors/myelin-error.js";
import type { Durability } from "../format/index.js";
import { type BrainPlan, type NeuronPlan, START } from "../format/index.js";
import { emptyByDefault } from "../json/derived-schemas.js";
import type { Schema } from "../json/standard-schema.js";
import { planActivity, TASK_KEYS, type TaskOptions } from "../options/task-options.js";
import type { KnownKeys } from "../options/unknown-options.js";
import { type Code, defineRunnable, isRunnable } from "../runnable/compiled.js";
import type { Outline } from "../runnable/graph-info.js";
import type { Runnable } from "../runnable/runnable.js";
import type { TriggerGroup } from "./groups.js";
import {
  callingProcessor,
  DEFAULT_CAST_GROUP,
  handleNeuron,
  type Labels,
  type Processor,
  type ProcessorFunction,
  type Selector,
} from "./neuron.js";

/** The options of a blueprint's `addNeuron`. */
export interface NeuronOptions extends TaskOptions {
  /** Your own names and values, which the processor and the selector read as `neuronLabels`. */
  labels?: Labels;
  /** Only for a runnable: the memory key whose value is its input. By default it gets the whole memory. */
  inputKey?: string;
  /**
   * Only for a runnable: the memory key that stores its result. By default the result must be an object, and its
   * changed keys are written to the memory.
   */
  outputKey?: string;
}

export const NEURON_KEYS: KnownKeys<NeuronOptions> = { ...TASK_KEYS, labels: true, inputKey: true, outputKey: true };

export interface Link {
  from?: string;
  to: string;
}

export interface Neuron {
  /** END has none. A ready-made processor may bring defaults for its task. */
  processor: (Processor & { taskOptions?: TaskOptions }) | Runnable | undefined;
  options: NeuronOptions;
  select?: Selector;
  triggerGroups: TriggerGroup[];
  castGroups: Map<string, string[]>;
}

export interface Blueprint {
  name: string;
  options: { description?: string; labels?: Labels; input?: Schema };
  /** END comes first. */
  neurons: Map<string, Neuron>;
  links: Map<string, Link>;
}

export function copyOf(print: Blueprint): Blueprint {
  const neurons = [...print.neurons].map(([id, neuron]): [string, Neuron] => {
    const { processor, options, triggerGroups, castGroups } = neuron;
    return [
      id,
      {
        ...neuron,
        processor: processor && "clone" in processor && processor.clone ? processor.clone() : processor,
        options: { ...options, labels: Object.freeze({ ...options.labels }) },
        triggerGroups: [...triggerGroups],
        castGroups: new Map([...castGroups].map(([name, links]) => [name, [...links]])),
      },
    ];
  });
  const options = { ...print.options, labels: Object.freeze({ ...print.options.labels }) };
  return { name: print.name, options, neurons: new Map(neurons), links: new Map(print.links) };
}

export function compileBrain<Input, Output>(
  print: Blueprint,
  workers: number,
  durability?: Durability,
): Runnable<Input, Output> {
  const { name, options } = print;
  checkCount(workers, `workers of brain "${name}"`);
  const positionsIn = (map: Map<string, unknown>): ((id: string) => number) => {
    const positions = new Map([...map.keys()].map((id, index) => [id, index]));
    return (id) => positions.get(id) as number;
  };
  const [neuronAt, linkAt] = [positionsIn(print.neurons), positionsIn(print.links)];
  const children = new Map<string, Code>();

  const neurons = [...print.neurons].map(
    ([id, { processor, select, triggerGroups, castGroups, options: own }]): NeuronPlan => {
      const groups = {
        triggerGroups: triggerGroups.map(({ links }) => links.map(linkAt)),
        castGroups: [...castGroups].map(([name, links]) => ({ name, links: links.map(linkAt) })),
      };
      if (!processor) return { id, ...groups };
      // A selector that names a group which the run's plan lacks would fire nothing, and say nothing.
      const shape = select ? `neuron, casts to ${JSON.stringify([...castGroups.keys()].sort())}` : "neuron";
      const identity = { neuronId: id, neuronLabels: own.labels ?? {}, brainLabels: options.labels ?? {} };
      const process = processOf(processor, own);
      children.set(id, { shape, handler: (taskContext) => handleNeuron({ process, select, identity }, taskContext) });
      const defaults = "taskOptions" in processor ? processor.taskOptions : undefined;
      return {
        id,
        task: { kind: "task", shape, activity: planActivity({ ...defaults, ...own }, `neuron "${id}"`) },
        ...groups,
      };
    },
  );

  const links = [...print.links].map(([id, { from, to }]) => ({
    id,
    from: from === undefined ? undefined : neuronAt(from),
    to: neuronAt(to),
  }));
  const plan: BrainPlan = { kind: "brain", name, workers, neurons, links };
  return defineRunnable(
    {
      plan,
      code: { children },
      durability,
      input: options.input && emptyByDefault(options.input),
      outline: () => outlineOf(print, workers),
    },
    options.description,
  );
}

function processOf(processor: Processor | Runnable, options: NeuronOptions): ProcessorFunction {
  if (isRunnable(processor)) return callingProcessor(processor, options);
  return typeof processor === "function" ? processor : (brain) => processor.process(brain);
}

function outlineOf({ neurons, links, options }: Blueprint, workers: number): Outline {
  const endsOf = (id: string): Required<Link> => ({ from: START, ...(links.get(id) as Link) });
  const all = [...neurons];
  const groups = all.flatMap(([from, { castGroups, select }]) =>
    [...castGroups].map(([name, members]) => ({
      from,
      name,
      members,
      isChosen: select !== undefined || name !== DEFAULT_CAST_GROUP,
    })),
  );
  const entries = [...links.keys()].filter((id) => links.get(id)?.from === undefined);
  return {
    kind: "Brain",
    options: { workers, labels: options.labels },
    nodes: all.slice(1).map(([id, { processor, options: own }]) => nodeInfo(id, processor, own)),
    controlEdges: [...entries, ...groups.filter(({ isChosen }) => !isChosen).flatMap(({ members }) => members)].map(
      endsOf,
    ),
    branches: groups
      .filter(({ isChosen, members }) => isChosen && members.length > 0)
      .map(({ from, name, members }) => ({ from, name, targets: members.map((id) => endsOf(id).to) })),
    triggerGroups: all.flatMap(([to, { triggerGroups }]) =>
      triggerGroups
        .filter(({ links }) => links.length > 1)
        .map(({ name, links }) => ({ to, name, sources: links.map((id) => endsOf(id).from) })),
    ),
  };
}
