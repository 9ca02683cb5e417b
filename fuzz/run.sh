#!/usr/bin/env bash
# Fuzzes each target until it has had its CPU time, and prints a table. See docs/fuzzing.md.
#
#   fuzz/run.sh [TARGET...]     build, and run these or else all
#   fuzz/run.sh replay FILE     build, and run the input of a finding
#   fuzz/run.sh table           only print the table
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
work=${MVPN_FUZZ_DIR:-$here/../target/fuzz}
seconds=${MVPN_FUZZ_SECONDS:-600}
all=(packets capture text pipeline p4runtime bgp router state)
build=$(realpath -m "$work/build")
engine=$build/release/mvpn-fuzz-engine

build() {
    RUSTC_WRAPPER=$here/engine/instrument.sh cargo build --release \
        --manifest-path "$here/engine/Cargo.toml" --target-dir "$build"
}

# The CPU time of a process that is still running, in seconds.
cpu_time() {
    local stat
    read -ra stat 2>/dev/null <"/proc/$1/stat" && [ "${stat[2]}" != Z ] &&
        echo $(((stat[13] + stat[14]) / $(getconf CLK_TCK)))
}

# libFuzzer's own limit is on the time by the clock, which says little on a busy machine.
fuzz() {
    local target=$1 home=$work/$1 used=0 now status=0
    local corpora=("$home/corpus" "$home/seeds")
    rm -rf "$home/seeds"
    mkdir -p "${corpora[@]}" "$home/findings"
    if [ "$target" = capture ] && [ -n "${MVPN_CAPTURES:-}" ]; then
        corpora+=("$MVPN_CAPTURES")
    fi
    echo "== $target, for $seconds s of CPU time; its log is $home/log"
    MVPN_FUZZ_TARGET=$target MVPN_FUZZ_SEEDS=$home/seeds nice -n 19 "$engine" "${corpora[@]}" \
        -max_len=65536 -timeout=120 -rss_limit_mb=2048 -entropic_scale_per_exec_time=1 \
        -print_final_stats=1 -artifact_prefix="$home/findings/" >"$home/log" 2>&1 &
    fuzzer=$!
    while now=$(cpu_time "$fuzzer"); do
        used=$now
        echo "$used" >"$home/seconds"
        # This signal has it finish the input in hand and print its figures.
        ((used < seconds)) || kill -USR1 "$fuzzer" 2>/dev/null || true
        sleep 1
    done
    wait "$fuzzer" || status=$?
    fuzzer=
    ((status == 0)) || tail -n 40 "$home/log"
    return "$status"
}

# The last run of each target, from its log.
table() {
    local format='%-10s %12s %12s %8s %8s %9s\n' home findings
    # shellcheck disable=SC2059
    printf "$format" target "CPU seconds" inputs edges corpus findings
    for target in "${all[@]}"; do
        home=$work/$target
        [ -f "$home/seconds" ] || continue
        findings=$(find "$home/findings" -type f ! -name 'slow-unit-*' | wc -l)
        awk -v format="$format" -v target="$target" -v seconds="$(<"$home/seconds")" \
            -v findings="$findings" '
            /^#[0-9]+.* cov: / { inputs = substr($1, 2); edges = $4; corpus = $8 + 0 }
            /^stat::number_of_executed_units/ { inputs = $2 }
            END { printf format, target, seconds, inputs, edges, corpus, findings }' "$home/log"
    done
}

case ${1:-} in
table) table ;;
replay)
    file=$(realpath "${2:?which file?}")
    build
    MVPN_FUZZ_TARGET=$(basename "${file%/findings/*}") "$engine" "$file"
    ;;
*)
    (($#)) || set -- "${all[@]}"
    for target; do
        [[ " ${all[*]} " == *" $target "* ]] || {
            echo "there is no target $target, only: ${all[*]}" >&2
            exit 2
        }
    done
    build
    fuzzer='' failed=0
    trap '[ -z "$fuzzer" ] || kill "$fuzzer"' EXIT
    for target; do
        fuzz "$target" || failed=1
    done
    table
    exit "$failed"
    ;;
esac
