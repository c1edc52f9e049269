#!/bin/bash
# Runs a command that runs test suites, and adds up the totals that cmocka and Node print.
set -uo pipefail

log=$(mktemp)
trap 'rm -f "$log"' EXIT

"$@" 2>&1 | tee "$log"
status=$?

# A failure that no runner counted, such as a crash or a compiler's error, counts as one.
awk -v status=$status '
    /^(#|ℹ) pass [0-9]+$/ { passed += $3 }
    /^(#|ℹ) (fail|cancelled) [0-9]+$/ { failed += $3 }
    /^(#|ℹ) skipped [0-9]+$/ { skipped += $3 }
    /^\[  PASSED  \] [0-9]+ test/ { passed += $4 }
    /^ [0-9]+ FAILED TEST/ { failed += $1 }
    END {
        if (status && !failed)
            failed = 1
        printf "%d passed, %d failed%s\n", passed, failed, skipped ? ", " skipped " skipped" : ""
    }' "$log"
exit $status
