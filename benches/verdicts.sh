#!/usr/bin/env bash
# How often the verdict of a sweep holds, in three cases. Arguments go to `federant study verdicts`.
# It needs `federant`, and a `python3` that has the package.
set -euo pipefail
cd "$(dirname "$0")/.."

study() {
  federant study verdicts "$@" 2> >(grep -v '^run [0-9]' >&2)
  echo
}

# A chaotic model.
study atm-ring --set cells=10 --transport simulated --sync tolerant:auto --max-error '*=30%' "$@"

# A closed loop of Python federates. A shorter link keeps the strict runs short.
study python/examples/thermostat.toml --set link=3 \
  --sync tolerant:4,tolerant:8,tolerant:16,tolerant:32 --max-error rms_error=1% "$@"

# No gain: the sources run ahead of the switch anyway. On real processors, so speeds are noisy.
study atm-single --sync tolerant:1,tolerant:4,tolerant:16 --max-error '*=50%' "$@"
