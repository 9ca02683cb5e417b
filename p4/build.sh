#!/usr/bin/env bash
# Compiles the pipeline with the p4c on PATH, or checks that the committed output is current.
#
#   p4/build.sh compile [DIR]   write the output to DIR, by default generated/v1model
#   p4/build.sh check           fail if the sources have changed since; needs no compiler
set -euo pipefail
cd "$(dirname "$0")"
export LC_ALL=C

source_hash() {
    sha256sum shared/*.p4 v1model/*.p4 | sha256sum | cut -d' ' -f1
}

output_hash() {
    (cd "$1" && sha256sum mvpn.json p4info.*) | sha256sum | cut -d' ' -f1
}

compile() {
    local out=$1
    if ! command -v p4c-bm2-ss >/dev/null; then
        echo "p4c-bm2-ss is not on PATH. The p4lang project packages it as p4lang-p4c." >&2
        exit 1
    fi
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
    {
        echo "sources $(source_hash)"
        echo "output $(output_hash "$out")"
        echo "compiler p4c-bm2-ss $(p4c-bm2-ss --version 2>&1 | grep -o 'Version .*')"
    } >"$out/stamp"
}

check() {
    local out=generated/v1model
    if ! grep -qx "sources $(source_hash)" $out/stamp ||
        ! grep -qx "output $(output_hash $out)" $out/stamp; then
        echo "p4/$out is stale. Run 'make p4' and commit the result." >&2
        exit 1
    fi
}

case ${1:-} in
compile) compile "${2:-generated/v1model}" ;;
check) check ;;
*)
    echo "usage: $0 compile [DIR] | check" >&2
    exit 2
    ;;
esac
