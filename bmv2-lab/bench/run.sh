#!/usr/bin/env bash
# Runs every benchmark, and leaves its figures and a plot of them in RESULTS. See docs/performance.md.
#
#   bmv2-lab/bench/run.sh PROGRAMS RESULTS
set -euo pipefail
programs=${1:?which directory has the programs?} results=${2:?where are the results to go?}

status=0
rm -f "$results"/*.json "$results"/tenth/*.json
"$programs/mvpn-lab" bench --save "$results" || status=$?
printf '\nAt a tenth of each size:\n'
"$programs/mvpn-lab" bench --save "$results/tenth" --scale 0.1 --runs 3 --hold 30s \
    join-burst join-latency join-cpu route-memory reroute carrier-rosen carrier-aggregate || status=$?
printf '\nIn virtual time, in microseconds and bytes:\n'
"$programs/mvpn-growth" --save "$results"
python3 "$(dirname "$0")/plot.py" "$results" >"$results/performance.svg"
printf '\nThe figures and their plot are in %s.\n' "$results"
exit "$status"
