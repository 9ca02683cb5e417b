#!/usr/bin/env bash
# Installs what `make test` uses beside Rust: Debian packages if it may, and a Python environment
# in .venv. What it cannot install, test.sh names as not run.
set -euo pipefail
cd "$(dirname "$0")/.."
PATH=$PATH:/usr/sbin:/sbin

# Each command, and the package that has it.
declare -A packages=(
    [bird]=bird2
    [dot]=graphviz
    [dpkg-shlibdeps]=dpkg-dev
    [exabgp]=exabgp
    [gobgpd]=gobgpd
    [ip]=iproute2
    [linux.uml]=user-mode-linux
    [openssl]=openssl
    [shellcheck]=shellcheck
    [tcpdump]=tcpdump
    [vtysh]=frr
)

missing=()
for tool in "${!packages[@]}"; do
    command -v "$tool" >/dev/null || missing+=("${packages[$tool]}")
done
python3 -c 'import ensurepip' 2>/dev/null || missing+=(python3-venv)

if ((${#missing[@]})); then
    as_root=(env DEBIAN_FRONTEND=noninteractive)
    ((EUID == 0)) || as_root=(sudo --non-interactive "${as_root[@]}")
    echo "Installing ${missing[*]}"
    if ! { "${as_root[@]}" apt-get update -qq &&
        "${as_root[@]}" apt-get install -qq --no-install-recommends "${missing[@]}"; } >/dev/null; then
        echo "Could not install ${missing[*]}. Install them to run every check." >&2
    fi
    # Debian starts these packages' services, now and at every boot. The lab runs daemons of its own.
    declare -A services=([bird2]=bird [exabgp]=exabgp [frr]=frr [gobgpd]=gobgpd)
    for package in "${missing[@]}"; do
        service=${services[$package]:-}
        [ -n "$service" ] || continue
        if [ -d /run/systemd/system ]; then
            if systemctl cat "$service" &>/dev/null; then
                "${as_root[@]}" systemctl disable --now --quiet "$service"
            fi
        elif [ -x "/etc/init.d/$service" ]; then
            "${as_root[@]}" update-rc.d "$service" disable
            "${as_root[@]}" invoke-rc.d --quiet "$service" stop
        fi
    done
fi

if ! cmp -s pipeline-tests/requirements.txt .venv/requirements.txt; then
    echo "Making .venv"
    python3 -m venv --clear .venv
    # Everything is pinned. ptf also declares netifaces, which needs a C compiler and is not used.
    .venv/bin/pip install --quiet --disable-pip-version-check --no-deps -r pipeline-tests/requirements.txt
    cp pipeline-tests/requirements.txt .venv/
fi
