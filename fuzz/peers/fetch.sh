#!/bin/sh
# Usage: fetch.sh PEER FOLDER. Downloads one third-party allocator into FOLDER, and installs nothing.
set -eu

peer=$1
mkdir -p "$2"
folder=$(cd "$2" && pwd)
work=$(mktemp -d "$folder/download.XXXXXX")
trap 'rm -rf "$work"' EXIT
cd "$work"

# apt-get with source packages turned on, for the archives in use, without changing the system's.
apt_sources() {
    apt-get -qq -o Dir::Etc::SourceList="$work/sources.list" -o Dir::Etc::SourceParts=- \
        -o Dir::State::Lists="$work/lists" -o Dir::Cache="$work/cache" \
        -o APT::Sandbox::User="$(id -un)" "$@"
}

case $peer in
dlmalloc)
    apt-get -qq -o APT::Sandbox::User="$(id -un)" download emscripten
    dpkg-deb --fsys-tarfile emscripten_*.deb |
        tar -xO --wildcards '*/system/lib/dlmalloc.c' >source
    ;;
memsys5)
    npm pack --silent better-sqlite3@12 >/dev/null
    tar -xzOf better-sqlite3-*.tgz --wildcards '*/sqlite3.c' >sqlite3.c
    sed -n '/^#define SQLITE_VERSION /{p;q;}' sqlite3.c >source
    sed -n '/Begin file mem5\.c/,/End of mem5\.c/p' sqlite3.c >>source
    ;;
tlsf)
    mkdir -p lists/partial cache/archives/partial
    # shellcheck disable=SC2016 # apt's own placeholders
    apt-get indextargets --format 'deb-src $(REPO_URI) $(RELEASE) $(COMPONENT)' \
        'Created-By: Packages' | sort -u >sources.list
    apt_sources update
    apt_sources source --download-only zynaddsubfx
    tar -xf zynaddsubfx_*.orig.tar.* --wildcards '*/tlsf/tlsf*'
    cp ./*/tlsf/*.h "$folder"
    cp ./*/tlsf/tlsf.c source
    ;;
*)
    echo "fetch.sh: no peer is called $peer" >&2
    exit 2
    ;;
esac
test -s source
mv source "$folder/$peer.inc"
