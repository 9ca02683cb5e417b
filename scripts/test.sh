#!/usr/bin/env bash
# Runs every check that this machine has the tools for, and names the others.
#
#   scripts/test.sh [lint]
set -euo pipefail
cd "$(dirname "$0")/.."
PATH=$PWD/.venv/bin:$PATH:/usr/sbin:/sbin

not_run=()

step() {
    printf '\n== %s\n' "$*"
    "$@"
}

# Succeeds if TOOL is on PATH. Otherwise notes that CHECKS did not run.
have() {
    local tool=$1 checks=$2
    command -v "$tool" >/dev/null && return
    not_run+=("$checks: $tool is not on PATH")
    return 1
}

clippy=(cargo clippy --workspace --all-targets --locked -- -D warnings)

quick_lint() {
    step cargo fmt --all --check
    step rustfmt --edition 2024 --check fuzz/engine/src/main.rs
    step ruff check --config pipeline-tests/pyproject.toml p4 controller bmv2-lab
    step ruff format --check --config pipeline-tests/pyproject.toml p4 controller bmv2-lab
    step ruff check pipeline-tests
    step ruff format --check pipeline-tests
    step mypy --strict p4/tofino.py bmv2-lab/bench/plot.py
    (cd pipeline-tests && step mypy)
    if have shellcheck "the shell scripts' lint"; then
        step shellcheck .ci/run bmv2-lab/*/*.sh p4/*.sh scripts/*.sh fuzz/*.sh fuzz/*/*.sh packaging/*.sh packaging/debian/p*
    fi
}

compiled_pipeline() {
    step p4/build.sh check
    if have p4c-bm2-ss "compiling the pipeline"; then
        step p4/build.sh v1model "$scratch/v1model"
    fi
}

# For the checks that take minutes of processor time, while the tests mostly wait.
background=()
in_background() {
    printf '\n== %s, in the background\n' "$*"
    nice -n 19 "$@" &
    background+=($!)
}

start_slow_checks() {
    # In a directory of its own, or the tests would wait for its lock.
    in_background env CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-target}/clippy" "${clippy[@]}"
    have p4c-barefoot "compiling for Tofino" && have bfas "assembling for Tofino" || return 0
    for chip in tofino1 tofino2; do
        in_background p4/build.sh "$chip" "$scratch/$chip"
    done
}

await_slow_checks() {
    for check in "${background[@]}"; do
        wait "$check"
    done
}

# A test that needs a tool is #[ignore]d, and has that tool's prefix in its name.
rust_tests() {
    local skip=()
    have simple_switch_grpc "tests and scenarios on bmv2 (bmv2_*)" || skip+=(--skip bmv2_)
    have gobgpd "BGP against GoBGP (gobgp_*)" || skip+=(--skip gobgp_)
    have bird "scenarios with BIRD (bird_*)" || skip+=(--skip bird_)
    have exabgp "scenarios with ExaBGP (exabgp_*)" || skip+=(--skip exabgp_)
    have vtysh "scenarios with FRR (frr_*)" && have linux.uml "scenarios with FRR (frr_*)" ||
        skip+=(--skip frr_)
    have dot "drawing the topology (graphviz_*)" || skip+=(--skip graphviz_)
    have ip "mvpnd's Linux interfaces (iproute_*)" || skip+=(--skip iproute_)
    have jsonschema "the configuration's schema (jsonschema_*)" || skip+=(--skip jsonschema_)
    have openssl "the management API on TCP (openssl_*)" || skip+=(--skip openssl_)
    have dpkg-shlibdeps "the package (dpkg_*)" && have systemd-analyze "the package (dpkg_*)" ||
        skip+=(--skip dpkg_)
    have tcpdump "reading captures with tcpdump (tcpdump_*, captures_*)" ||
        skip+=(--skip tcpdump_ --skip captures_)
    if [ -z "${MVPN_CAPTURES:-}" ]; then
        not_run+=("other routers' captures (captures_*): MVPN_CAPTURES is not set")
        skip+=(--skip captures_)
    fi
    # The lab's tests start the other packages' programs.
    step cargo build --workspace --locked
    step cargo test --workspace --locked --no-run
    start_slow_checks
    step cargo test --workspace --locked --no-fail-fast -- --include-ignored "${skip[@]}" \
        --test-threads "$(($(nproc) + 1))"
}

pipeline_tests() {
    have ip "the pipeline tests" || return 0
    step python pipeline-tests/run.py --switch embedded
    if have simple_switch_grpc "the pipeline tests on bmv2, and the comparison of the switches"; then
        step python pipeline-tests/run.py --switch bmv2
        step python pipeline-tests/run.py --compare
    fi
}

scratch=$(mktemp -d)
trap 'wait; rm -rf "$scratch"' EXIT

quick_lint
if [ "${1:-}" = lint ]; then
    step "${clippy[@]}"
else
    compiled_pipeline
    rust_tests
    pipeline_tests
    await_slow_checks
fi

echo
if ((${#not_run[@]})); then
    printf 'NOT RUN: %s\n' "${not_run[@]}"
    echo "Every check that ran has passed."
else
    echo "Every check has run and passed."
fi
