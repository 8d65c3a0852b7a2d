#!/bin/sh
# Creates the namespace with RETENTION, and the search attribute for labels. A namespace that exists keeps its settings,
# which are then its operator's choice.
set -eu

retry() {
  tries=1
  until "$@"; do
    [ "$tries" -lt 60 ] || exit 1
    tries=$((tries + 1))
    sleep 1
  done
}

ensure_namespace() {
  temporal operator namespace describe --namespace "$TEMPORAL_NAMESPACE" >/dev/null 2>&1 ||
    temporal operator namespace create --namespace "$TEMPORAL_NAMESPACE" --retention "$RETENTION"
}

# The server's port opens before it can answer.
retry ensure_namespace
# The server caches namespaces, so a new one may not be usable at once.
retry temporal workflow count --namespace "$TEMPORAL_NAMESPACE"
retry temporal operator search-attribute create --namespace "$TEMPORAL_NAMESPACE" --name MyelinLabels --type KeywordList
