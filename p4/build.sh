#!/usr/bin/env bash
# Compiles the pipeline with the compilers on PATH, or checks the committed output.
#
#   p4/build.sh v1model|tofino1|tofino2 [DIR]   write what is committed to DIR, or to generated/
#   p4/build.sh check                           fail if generated/ is stale or over budget
#
# A Tofino build also leaves its device config and P4Info in cargo's target directory, under p4/.
set -euo pipefail
work=$(realpath -m "${CARGO_TARGET_DIR:-$(dirname "$0")/../target}/p4")
cd "$(dirname "$0")"
export LC_ALL=C

fail() {
    echo "$*" >&2
    exit 1
}

require() {
    command -v "$1" >/dev/null || fail "$1 is not on PATH. It is part of the p4lang project's p4c."
}

# The first lines of a target's stamp: hashes of what went in and of what came out.
hashes() {
    local target=$1 out=$2 sources=(shared/*.p4 v1model/*.p4)
    [ "$target" = v1model ] || sources=(shared/*.p4 tna/*.p4 tofino.py)
    echo "sources $(sha256sum "${sources[@]}" | sha256sum | cut -d' ' -f1)"
    echo "output $(cd "$out" && sha256sum -- *.* | sha256sum | cut -d' ' -f1)"
}

stamp() {
    local target=$1 out=$2 compiler=$3
    {
        hashes "$target" "$out"
        echo "compiler $compiler $("$compiler" --version 2>&1 | grep -o 'Version .*')"
    } >"$out/stamp"
}

v1model() {
    local out=$1
    require p4c-bm2-ss
    mkdir -p "$out"
    p4c-bm2-ss --Werror -o "$out/mvpn.json" \
        --p4runtime-files "$out/p4info.bin,$out/p4info.txtpb" v1model/mvpn.p4
    # Source positions hold the compiler's own paths, and would change with every edit.
    python3 - "$out/mvpn.json" <<'PYTHON'
import json, pathlib, sys
path = pathlib.Path(sys.argv[1])
without_positions = lambda pairs: {k: v for k, v in pairs if k != "source_info"}
program = json.loads(path.read_text(), object_pairs_hook=without_positions)
path.write_text(json.dumps(program, indent=1) + "\n")
PYTHON
    stamp v1model "$out" p4c-bm2-ss
}

tofino() {
    local target=$1 out=$2 build=$work/$1 chip=tofino architecture=tna
    [ "$target" = tofino1 ] || chip=tofino2 architecture=t2na
    require p4c-barefoot
    require bfas
    rm -rf "$build"
    mkdir -p "$build" "$out"

    # Stratum reads counters and meters only in their standard P4Info form.
    p4c-barefoot --target $chip --arch $architecture "-D__TARGET_TOFINO__=${target#tofino}" \
        -g -o "$build" --bf-rt-schema "$build/bfrt.json" --p4runtime-force-std-externs \
        --p4runtime-files "$build/p4info.bin,$build/p4info.txtpb" tna/mvpn.p4 \
        >"$build/compiler.log" 2>&1 || fail "$(cat "$build/compiler.log")"
    bfas --target $chip -o "$build/pipe" "$build/pipe/mvpn.bfa" \
        >"$build/assembler.log" 2>&1 || fail "$(cat "$build/assembler.log")"
    # The only sign of a compiler that has lost the parser's match values.
    if grep "Can't match parser state" "$build/assembler.log" >&2; then
        fail "This p4c-barefoot has miscompiled the parser. See docs/pipeline.md."
    fi

    python3 tofino.py package "$build"
    cp "$build"/p4info.* "$out"
    {
        printf '# Resources on Tofino %s\n\n' "${target#tofino}"
        printf 'Generated from the sources with hash %s.\n\n' "$(hashes "$target" "$out" | sed -n 's/^sources //p')"
        python3 tofino.py report "$build"
    } >"$out/report.md"
    stamp "$target" "$out" p4c-barefoot
    python3 tofino.py check "$out/report.md"
    echo "$build/device-config.bin"
}

check() {
    local target=$1 remedy=$2 out=generated/$1
    [ "$(hashes "$target" "$out")" = "$(head -n 2 "$out/stamp")" ] ||
        fail "p4/$out is stale. Run '$remedy' and commit the result."
    [ "$target" = v1model ] || python3 tofino.py check "$out/report.md"
}

case ${1:-} in
v1model) v1model "${2:-generated/v1model}" ;;
tofino1 | tofino2) tofino "$1" "${2:-generated/$1}" ;;
check)
    check v1model "make p4"
    check tofino1 "make p4-tofino"
    check tofino2 "make p4-tofino"
    ;;
*) fail "usage: $0 v1model|tofino1|tofino2 [DIR] | check" ;;
esac
