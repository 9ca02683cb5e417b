#!/usr/bin/env bash
# A RUSTC_WRAPPER that adds coverage and checks to the project's own crates. The others are left
# alone: they build and run faster, and the fuzzer spends no effort on covering them.
set -euo pipefail

case ${CARGO_CRATE_NAME:-} in
mvpn*)
    exec "$@" -Copt-level=1 -Clto=off -Cdebug-assertions -Coverflow-checks \
        -Cpasses=sancov-module \
        -Cllvm-args=-sanitizer-coverage-level=3 \
        -Cllvm-args=-sanitizer-coverage-inline-8bit-counters \
        -Cllvm-args=-sanitizer-coverage-pc-table \
        -Cllvm-args=-sanitizer-coverage-trace-compares
    ;;
*) exec "$@" ;;
esac
