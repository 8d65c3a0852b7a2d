#!/bin/sh
# Creates Temporal's two databases, or brings them up to this version. Each step leaves alone what is already done.
set -eu

prepare() {
  database=$1
  for step in create "setup-schema -v 0.0" "update-schema -d /etc/temporal/schema/postgresql/v12/$2/versioned"; do
    # $step is split into words on purpose. The tool reads the password from SQL_PASSWORD.
    temporal-sql-tool --plugin postgres12 --ep postgres -p 5432 -u temporal --db "$database" $step
  done
}

prepare temporal temporal
prepare temporal_visibility visibility
