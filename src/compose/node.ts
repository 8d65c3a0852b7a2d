// From a node's definition to its plan and code.

import { MODEL_TASK } from "../chat-model/model-node.js";
import { type NodePlan, UNDO_KEY } from "../format/index.js";
import { describeAccepted } from "../json/schema.js";
import { toMilliseconds } from "../options/duration.js";
import { planActivity } from "../options/task-options.js";
import type { Code } from "../runnable/compiled.js";
import { innerOf, inputSchemasOf, kindOfBody, type NodeDefinition } from "./node-definition.js";
import { handleNode, handleUndo } from "./node-handler.js";

const UNDO_SHAPE = "undo";

export function compileNode(node: NodeDefinition): { plan: NodePlan; code: Code } {
  const { key, body, settings, branches, mapped } = node;
  const { displayName, inputKey, outputKey, merge, preHandler, postHandler, deadline, undo } = settings;
  const inner = innerOf(node);
  const isFunction = body !== undefined && !inner;
  const kind = inner ? "Lambda" : kindOfBody(body);
  const [schema] = inputSchemasOf(node);
  const before = isFunction ? undefined : preHandler ? "code" : schema && "check";
  const after = isFunction ? undefined : branches.length > 0 || postHandler ? "code" : settings.output && "check";
  const needsTask = isFunction || before || after || merge || mapped?.mappings.some(({ extractor }) => extractor);
  // A template is pure and quick, unless the user's code rides with it.
  const isQuick =
    kind === "ChatTemplate" && !settings.taskQueue && !preHandler && !postHandler && branches.length === 0;
  const activity = planActivity(
    { ...(kind === "ChatModel" && MODEL_TASK), ...(isQuick && { local: true }), ...settings },
    `node "${key}"`,
  );
  const shape = shapeOf(node, isFunction);
  const taskKind = kind === "ChatModel" || kind === "ChatTemplate" ? kind : undefined;
  const fillsFields = mapped?.mappings.some(({ to }) => to.length > 0);
  const plan: NodePlan = {
    kind: "node",
    key,
    displayName,
    body: isFunction ? "function" : inner?.plan,
    task: needsTask ? { kind: "task", shape, activity, taskKind } : undefined,
    before,
    after,
    hasBranches: branches.length > 0 || undefined,
    hasMerge: merge && true,
    hasPostHandler: postHandler && true,
    staticValues: mapped?.staticValues,
    takesObject:
      fillsFields || (inputKey === undefined && schema && describeAccepted(schema).type === "object") || undefined,
    inputKey,
    outputKey,
    deadline: deadline === undefined ? undefined : toMilliseconds(deadline, `deadline of node "${key}"`),
    // Never local: a crash could then repeat it, and the undos before it.
    undo: undo && { kind: "task", shape: UNDO_SHAPE, activity: { ...activity, local: undefined } },
  };
  const undoCode: Code = { shape: UNDO_SHAPE, handler: (taskContext) => handleUndo(node, taskContext) };
  const children = undo ? new Map(inner?.code.children).set(UNDO_KEY, undoCode) : inner?.code.children;
  return { plan, code: { shape, handler: (taskContext) => handleNode(node, taskContext), children } };
}

/** Whatever the handler does that the rest of the plan relies on. */
function shapeOf({ body, settings, branches, mapped, position }: NodeDefinition, isFunction: boolean): string {
  const { inputKey, outputKey, merge } = settings;
  return [
    isFunction ? "function" : body ? "runnable" : "passthrough",
    position,
    merge && "merge",
    inputKey !== undefined && `inputKey ${inputKey}`,
    outputKey !== undefined && `outputKey ${outputKey}`,
    ...(mapped?.mappings ?? []).map((mapping, index) => mapping.extractor && `extractor ${index}: ${mapping}`),
    ...branches.map(({ targets }) => `branch to ${JSON.stringify([...targets].sort())}`),
  ]
    .filter(Boolean)
    .join(", ");
}
