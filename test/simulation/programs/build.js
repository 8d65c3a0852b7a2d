// A generated program as a runnable, made with the package's public builders.
import {
  approval,
  batch,
  brainprint,
  chatModelAgent,
  customModel,
  END,
  graph,
  START,
  safeTools,
  tool,
  turnLoop,
} from "myelin";
import { answerAsModel, perform } from "./perform.js";

/** `isLaterRelease` gives the same functions other timeouts and retry policies, which an open run must not take up. */
export function buildProgram(world, program, { isLaterRelease = false } = {}) {
  const callees = new Map();
  // A callee is not served, so a worker finds it only by entering its caller.
  const calleeOf = (spec) => callees.get(spec) ?? callees.set(spec, build(spec)).get(spec);
  const functionOf = (spec) => (input, ctx) => perform({ world, calleeOf, spec, input, ctx });

  function optionsOf({ kind, local, attempts, timeout, heartbeatTimeout }) {
    const change = isLaterRelease && kind !== "tool" ? 1 : 0;
    return {
      local,
      timeout: timeout + change,
      heartbeatTimeout,
      retry: { maximumAttempts: attempts + change, initialInterval: 100 },
    };
  }

  function bodyOf(spec) {
    if (spec.graph) return build(spec.graph);
    if (!spec.streams) return functionOf(spec);
    return async function* (input, ctx) {
      const mark = `${world.ledger.newToken("chunk")} `;
      yield mark;
      yield await functionOf(spec)(input, ctx);
    };
  }

  const BUILDERS = {
    graph({ name, mode, rounds, stages }) {
      const builder = graph(name, rounds ? { state: { rounds: 0 } } : {}).dynamic();
      const last = stages.at(-1);
      const countRound = (output, state) => {
        state.add("rounds", 1);
        world.ledger.handled.add(Object.values(output)[0]);
        return output;
      };
      let sources = [START];
      for (const stage of stages) {
        for (const spec of stage) {
          builder.addNode(spec.name, bodyOf(spec), {
            ...(!spec.graph && optionsOf(spec)),
            outputKey: spec.name,
            deadline: spec.deadline,
            undo: spec.undo && functionOf(spec.undo),
            postHandler: rounds && stage === last ? countRound : undefined,
          });
          for (const source of sources) builder.addEdge(source, spec.name);
        }
        sources = stage.map((spec) => spec.name);
      }
      const first = stages[0][0].name;
      if (rounds)
        builder.addBranch(sources[0], (_, { state }) => (state.get("rounds") < rounds ? first : END), [first, END]);
      else for (const source of sources) builder.addEdge(source, END);
      return builder.compile({ mode });
    },

    batch: ({ name, each, maxConcurrency }) =>
      each.kind === "graph"
        ? batch(name, build(each), { maxConcurrency })
        : batch(name, functionOf(each), { maxConcurrency, ...optionsOf(each) }),

    brain({ name, neurons, sources, workers }) {
      const print = brainprint(name);
      for (const spec of neurons)
        print.addNeuron(spec.name, (brain) => functionOf(spec)(undefined, brain), optionsOf(spec));
      for (const [index, source] of sources.entries()) {
        if (source === "entry") print.addEntryLink(neurons[index].name);
        else print.addLink(source, neurons[index].name);
      }
      return print.compile({ workers });
    },

    agent(spec) {
      const { name, tools, hasSafeTools } = spec;
      const guarded = tools.filter(({ needsApproval }) => needsApproval).map((one) => one.name);
      const witness = {
        wrapTool(call, next, ctx) {
          world.ledger.wrapped.add(ctx.callId);
          return next(call);
        },
      };
      const toolOf = (one) => {
        const { local: _local, retry, ...options } = optionsOf(one);
        const { name, idempotent } = one;
        return tool({
          name,
          description: name,
          idempotent,
          ...options,
          ...(idempotent && { retry }),
          run: functionOf(one),
        });
      };
      return chatModelAgent({
        name,
        model: customModel({ name: "simulated", stream: (messages) => answerAsModel(world, spec, messages) }),
        tools: tools.map(toolOf),
        middleware: [
          witness,
          ...(hasSafeTools ? [safeTools()] : []),
          ...(guarded.length > 0 ? [approval({ tools: guarded })] : []),
        ],
        timeout: spec.model.timeout,
        retry: { maxRetries: 3, backoff: () => 100 },
      });
    },
  };

  function build(spec) {
    world.saw(`program: ${spec.kind}`);
    return BUILDERS[spec.kind](spec);
  }

  const root = build(program.root);
  return program.kind === "turn loop" ? turnLoop({ name: "loop", agent: root }) : root;
}
