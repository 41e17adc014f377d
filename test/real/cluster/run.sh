#!/usr/bin/env bash
# The suites that need PostgreSQL, S3 and Ray, and a cross-section of test/compat on all three. Build first.
set -euo pipefail
cd "$(dirname "$0")/../../.."

[ -n "${TSAURUS_TEST_FLAGS:-}" ] || exec node scripts/with-cluster.js bash test/real/cluster/run.sh

"${PYTEST:-.venv-yson/bin/pytest}" test/compat/python/test_{word_count,transactions,files,concatenate}.py
npx vitest run -c test/real/cluster/vitest.config.js
