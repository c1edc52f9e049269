#!/bin/sh
# Gets the packages that packages.txt lists for some purposes.
#
#     setup.sh PURPOSE...           installs those that are missing, or without apt names them
#     setup.sh --check PURPOSE...   only names them
#     setup.sh --list PURPOSE...    prints them all, one a line
#
# What counts is that a tool works, not which package brought it: a Node from elsewhere stays.
# shellcheck disable=SC2317 # the table calls the has_ functions
set -eu

here=$(dirname "$0")
PATH=$PATH:/usr/sbin:/sbin

has() { command -v "$1"; }
has_compiler() { compiler=${CC:-cc} && has "${compiler%% *}"; }
has_pkg_config() { has "${PKG_CONFIG:-pkg-config}"; }
has_runtime() { resources=$(AFL_QUIET=1 "$1" -print-resource-dir) && find "$resources/lib/" -name "libclang_rt.$2*" | grep .; }
has_libfuzzer() { has_runtime clang fuzzer; }
has_afl_runtime() { has_runtime afl-clang-fast asan; }
has_clang_19() { has_runtime clang-19 fuzzer; }
has_multilib() { echo '#include <string>' | clang++ -m32 -fsyntax-only -x c++ -; }
has_i386_runner() { has qemu-i386 || has qemu-i386-static || /lib/ld-linux.so.2 --list /lib32/libc.so.6; }
has_node_18() { node -e 'const [a, b] = process.versions.node.split("."); process.exit(a > 18 || (a == 18 && b >= 18) ? 0 : 1)'; }
has_other_libc() { probe stdio.h && ! echo '#include <stdio.h>' | ${CC:-cc} -dM -E - | grep 'define __GLIBC__ '; }
has_fonts() { find /usr/share/fonts -name '*.[ot]tf' | grep .; }
has_dpkg_tools() { ! has dpkg || has dpkg-shlibdeps; }
has_mimalloc() { ${CC:-cc} -print-file-name=libmimalloc.so | grep /; }

# Ubuntu's Chromium is a snap, which cannot see the tests' files and does not run in a container.
has_chromium() {
    [ -z "${CHROMIUM-}" ] || return 0
    for browser in chromium chromium-browser google-chrome; do
        "$browser" --version | grep -v snap && return
    done
    ls -d "${PLAYWRIGHT_BROWSERS_PATH:-$HOME/.cache/ms-playwright}"/chromium-*
}

probe() {
    case $1 in
    *'|'*) probe "${1%%|*}" || probe "${1#*|}" ;;
    has_*) "$1" ;;
    *.pc) "${PKG_CONFIG:-pkg-config}" --exists "${1%.pc}" ;;
    *.h | *.hpp) echo "#include <$1>" | ${CC:-cc} -E - ;;
    *) has "$1" ;;
    esac
}

# AFL++ wraps the clang that it was built with, which need not be the default one.
afl_clang() { AFL_QUIET=1 afl-clang-fast -dumpversion 2>/dev/null | sed -n 's/^\([0-9][0-9]*\)\..*/\1/p'; }

# Prints "PACKAGE PROBE" for each row that serves one of the purposes.
rows() {
    for purpose; do
        grep -Eq "^[^# ]+ +([^ ]*,)?${purpose}[, ]" "$here/packages.txt" ||
            { echo "$0: packages.txt has no purpose '$purpose'" >&2 && return 2; }
    done
    awk -v wanted=",($(echo "$*" | tr ' ' '|'))," -v afl="$(afl_clang)" \
        '!/^#/ && "," $2 "," ~ wanted && (!sub(/AFL_CLANG/, afl) || afl) { print $1, $3 }' "$here/packages.txt"
}

missing() {
    rows "$@" | while read -r package test; do
        probe "$test" >/dev/null 2>&1 </dev/null || printf ' %s' "$package"
    done
}

first_available() {
    for name in $(echo "$1" | tr '|' ' '); do
        if LC_ALL=C apt-cache show "$name" 2>/dev/null | grep '^Filename:' >/dev/null; then
            echo "$name"
            return
        fi
    done
}

# Runs as root. The tests start their own daemons, so no service may start, now or at the next boot.
apt_install() {
    export DEBIAN_FRONTEND=noninteractive
    apt-get -qq -o Acquire::Retries=3 update || echo 'Going on with the package lists as they are.'
    for choice; do
        shift
        name=$(first_available "$choice")
        set -- "$@" ${name:+"$name"}
    done
    if [ ! -e /usr/sbin/policy-rc.d ]; then
        trap 'rm -f /usr/sbin/policy-rc.d' EXIT
        trap 'exit 1' HUP INT TERM
        printf '#!/bin/sh\nexit 101\n' >/usr/sbin/policy-rc.d
        chmod +x /usr/sbin/policy-rc.d
    fi
    apt-get -q -y -o Acquire::Retries=3 -o DPkg::Lock::Timeout=600 -o Dpkg::Use-Pty=0 \
        --no-install-recommends --no-remove install "$@"
    for name; do
        [ ! -e "/lib/systemd/system/$name.service" ] || systemctl -q disable "$name" || true
    done 2>/dev/null
}

install_absent() {
    echo "Installing missing packages${sudo:+, through sudo}:$absent"
    # shellcheck disable=SC2086 # one word a package
    $sudo sh "$0" --apt-install $absent && absent=$(missing "$@")
}

install_missing() {
    sudo=
    [ "$(id -u)" = 0 ] || sudo=sudo
    has apt-get >/dev/null && has "${sudo:-sh}" >/dev/null || return 0
    install_absent "$@" || return 0
    # Only an AFL++ that is there can say which runtime it needs.
    [ -z "$absent" ] || [ "$(rows "$@")" = "$wanted" ] || install_absent "$@" || return 0
    if [ "$absent" = ' chromium' ]; then
        echo "apt has no Chromium that will do. Installing Playwright's."
        (cd "$here/.." && npm ci && npx playwright-core install --with-deps chromium) || return 0
        absent=$(missing "$@")
    fi
}

mode=install
case ${1-} in
--check | --list | --apt-install) mode=${1#--} && shift ;;
esac
if [ "$mode" = apt-install ]; then
    apt_install "$@"
    exit
fi

[ $# != 0 ] || set -- build
wanted=$(rows "$@")
if [ "$mode" = list ]; then
    echo "$wanted" | cut -d' ' -f1
    exit
fi
if echo "$wanted" | grep -q '^libc6-dev ' && has_other_libc >/dev/null 2>&1; then
    echo "Pagescope needs glibc, and ${CC:-cc} builds for another C library, such as musl." >&2
    echo "Build it with a compiler for glibc, or use the container: 'make docker'." >&2
    exit 1
fi
absent=$(missing "$@")
[ -z "$absent" ] || [ "$mode" = check ] || install_missing "$@"
[ -n "$absent" ] || exit 0

{
    echo "Missing, by their names on Debian and Ubuntu:$absent" | sed 's/|/ or /g'
    case $absent in *nodejs*) echo 'Node must be version 18.18 or later.' ;; esac
    case $absent in *chromium*) echo 'Set CHROMIUM to the path of a Chromium that is no snap.' ;; esac
    if [ "$mode" = check ] && has apt-get >/dev/null; then
        echo "'make setup' installs what the build needs."
    else
        echo "Install them with this system's package manager, as root, and try again."
    fi
} >&2
exit 1
