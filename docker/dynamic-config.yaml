# PostgreSQL's columns for ids hold 255 characters, so a longer id is better refused at the door.
limit.maxIDLength: [{ value: 255 }]

# As in the embedded server: at their default, these limits hold every step of a run to 50 ms.
history.transferProcessorMaxPollRPS: [{ value: 10000 }]
history.timerProcessorMaxPollRPS: [{ value: 10000 }]
history.visibilityProcessorMaxPollRPS: [{ value: 10000 }]

# A run cannot be deleted until its end has been acknowledged, by default after up to 30 s.
history.transferProcessorUpdateAckInterval: [{ value: 1s }]

# A task queue goes over to fairness once a task has a fairness key.
matching.autoEnableV2: [{ value: true }]
