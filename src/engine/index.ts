// The engine's only door. It does no I/O, so the workflow, workers and followers can all run it.
export { endsAgent, messagesOf } from "./agent/agent-frame.js";
export { isHiddenFrom, isTurnMark, messagesIn, saidIn, voiceKey } from "./agent/conversation.js";
export { openTurnsOf, rootLoop, UNTITLED } from "./agent/turn-loop.js";
export { checkTurnSignal, findItem, findRepeated, refusalOfItem } from "./agent/turn-signals.js";
export { memoryOf } from "./brain/brain.js";
export { checkTrigger, rootBrain } from "./brain/brain-signals.js";
export { type LinkState, stateOfLink } from "./brain/links.js";
export { isMet } from "./brain/memory-wait.js";
export { checkAim, checkCallOptions } from "./core/call-options.js";
export { type CallbackReport, CallbackReporter, COMPONENT_OF_PLAN } from "./core/callback-reporter.js";
export { replaceSession } from "./core/commit.js";
export { deadlineError } from "./core/deadline.js";
export { digestIfLarge, digestOf } from "./core/digest.js";
export { queryTask, selfContainedInput, valuesIn } from "./core/dispatch.js";
export { shownTo, workOf } from "./core/inherited.js";
export { interruptsOf, matchAnswers } from "./core/interrupt.js";
export { fitsDurableBatch, fitsLocalBatch, hasSteps, holdsFor } from "./core/local-batch.js";
export { charactersOf, entriesOf, lengthOf, readLogPage, replaceLog } from "./core/logs.js";
export { checkSendSignal, hasSeen, mailboxFull } from "./core/mailbox.js";
export type { Notice } from "./core/notices.js";
export { assertSize, bytesOf, sizeError } from "./core/sizes.js";
export {
  delayOf,
  type FrameResult,
  keyOfChild,
  keyOfCommand,
  lineage,
  ownerOf,
  rootPlanOf,
  turnAround,
} from "./core/state.js";
export {
  activeNodes,
  type BlockedNode,
  blockedNodes,
  phaseOf,
  type Receiver,
  RUN_PHASES,
  type RunPhase,
  receivingNodes,
  waitsForAnswer,
} from "./core/status.js";
export { fold, readAll, readKey, StoreValues, setAll } from "./core/stores.js";
export { requestChangedMessage } from "./core/task-waits.js";
export { type FrameObserver, type Replacement, visitOf } from "./core/transition.js";
export { isRollingBack } from "./core/undo.js";
export { findExcess } from "./core/usage.js";
export { putField } from "./graph/mapping.js";
export { putOutputKey, takeInputKey, underKey } from "./graph/values.js";
export { migrate, needsNewerRules } from "./migrate.js";
export { partsOf, requiredCodeOf } from "./required-code.js";
export { advance, begin, isForNextSegment, restartTask, unfold } from "./scheduler.js";
