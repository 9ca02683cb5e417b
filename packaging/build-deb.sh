#!/usr/bin/env bash
# Packs the four programs that are in PROGRAMS into a Debian package in OUTPUT, and prints its path.
#
#   packaging/build-deb.sh PROGRAMS OUTPUT
set -euo pipefail
umask 022

if (($# != 2)); then
    echo "usage: $0 PROGRAMS OUTPUT" >&2
    exit 2
fi
for tool in dpkg-deb dpkg-shlibdeps strip; do
    command -v "$tool" >/dev/null || { echo "$0 needs $tool: install dpkg-dev" >&2 && exit 1; }
done
mkdir -p "$2"
programs=$(realpath "$1")
output=$(realpath "$2")
cd "$(dirname "$0")/.."

# The same sources give the same package, if the programs are the same.
SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct 2>/dev/null || date +%s)}
export SOURCE_DATE_EPOCH
maintainer="${DEBFULLNAME:-The p4mvpn authors} <${DEBEMAIL:-p4mvpn@example.invalid}>"
version=$("$programs/mvpnd" --version | cut -d ' ' -f 2)
architecture=$(dpkg --print-architecture)

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/debian/p4mvpn
share=$root/usr/share
doc=$share/doc/p4mvpn

put() {
    install -D -m 644 "$1" "$2"
}

# ASK is `--` for a program that takes these requests as options, and empty for subcommands.
add_program() {
    local name=$1 ask=$2
    local program=$root/usr/bin/$name
    mkdir -p "$root/usr/bin" "$share"/{man/man1,bash-completion/completions} \
        "$share"/{zsh/vendor-completions,fish/vendor_completions.d}
    strip --remove-section=.comment -o "$program" "$programs/$name"
    chmod 755 "$program"
    "$program" "${ask}manual" "$share/man/man1"
    "$program" "${ask}completions" bash >"$share/bash-completion/completions/$name"
    "$program" "${ask}completions" zsh >"$share/zsh/vendor-completions/_$name"
    "$program" "${ask}completions" fish >"$share/fish/vendor_completions.d/$name.fish"
}

add_service() {
    put packaging/mvpnd.service "$root/lib/systemd/system/mvpnd.service"
    # The same unit, but for its command. Its reload would reach the other process's socket.
    sed -e 's/^Description=.*/&, standby/' -e '/^# Unlike SIGHUP/d' -e '/^ExecReload=/d' \
        -e 's|^ExecStart=.*|& --standby --socket /run/p4mvpn/standby.sock|' \
        packaging/mvpnd.service >"$root/lib/systemd/system/mvpnd-standby.service"
    put packaging/sysusers.conf "$root/usr/lib/sysusers.d/p4mvpn.conf"
    put packaging/tmpfiles.conf "$root/usr/lib/tmpfiles.d/p4mvpn.conf"
    put packaging/namespaces.conf "$doc/examples/namespaces.conf"
}

# The pages keep their places, so that the links between them hold.
add_manual() {
    cp -R --no-preserve=mode --parents README.md docs examples controller/api/proto \
        bmv2-lab/scenarios "$doc"
    gzip -9n "$share"/man/man1/*.1
    printf 'p4mvpn (%s) unstable; urgency=medium\n\n  * Version %s.\n\n -- %s  %s\n' \
        "$version" "$version" "$maintainer" "$(date -uR -d "@$SOURCE_DATE_EPOCH")" |
        gzip -9n >"$doc/changelog.gz"
    {
        echo "Copyright the p4mvpn authors. Licensed under the Apache License, version 2.0:"
        echo "see /usr/share/common-licenses/Apache-2.0."
        printf '\nThe programs are built from these crates, under these licences:\n\n'
        cargo tree --locked --workspace --edges normal,no-proc-macro --prefix none --format '{p}: {l}' |
            sed -e 's/ (\*)$//' -e '/^mvpn/d' -e '/^$/d' | LC_ALL=C sort -u
    } >"$doc/copyright"
}

add_control() {
    local control libraries size
    size=$(du -sk --apparent-size "$root" | cut -f 1)
    install -D -m 755 -t "$root/DEBIAN" packaging/debian/{postinst,prerm,postrm}
    # dpkg-shlibdeps works only in what looks like a source package.
    : >"$work/debian/control"
    libraries=$(cd "$work" && dpkg-shlibdeps -O "$root"/usr/bin/*)
    control=$(<packaging/debian/control)
    control=${control/@VERSION@/"$version"}
    control=${control/@ARCHITECTURE@/"$architecture"}
    control=${control/@MAINTAINER@/"$maintainer"}
    control=${control/@SIZE@/"$size"}
    echo "${control/@LIBRARIES@/"${libraries#shlibs:Depends=}"}" >"$root/DEBIAN/control"
    (cd "$root" && find lib usr -type f -print0 | LC_ALL=C sort -z | xargs -0 md5sum >DEBIAN/md5sums)
}

add_program mvpnd --
add_program mvpn-switch --
add_program mvpnctl ""
add_program mvpn-lab ""
add_service
add_manual
add_control

package=$output/p4mvpn_${version}_$architecture.deb
dpkg-deb --root-owner-group --build "$root" "$package" >/dev/null
echo "$package"
