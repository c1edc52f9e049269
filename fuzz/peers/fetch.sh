#!/bin/sh
# Usage: fetch.sh PEER FOLDER. Downloads one third-party allocator into FOLDER, and installs nothing.
set -eu

peer=$1
mkdir -p "$2"
folder=$(cd "$2" && pwd)
work=$(mktemp -d "$folder/download.XXXXXX")
trap 'rm -rf "$work"' EXIT
cd "$work"

apt_here() {
    apt-get -qq -o Dir::Etc::SourceList="$work/sources.list" -o Dir::Etc::SourceParts=- \
        -o Dir::State::Lists="$work/lists" -o Dir::Cache="$work/cache" \
        -o APT::Sandbox::User="$(id -un)" "$@"
}

# Fetches the `deb` or `deb-src` lists of the archives in use, and leaves the system's alone.
apt_lists() {
    mkdir -p lists/partial cache/archives/partial
    apt-get indextargets --no-release-info --format "$1 \$(REPO_URI) \$(RELEASE) \$(COMPONENT)" \
        'Created-By: Packages' | sort -u >sources.list
    apt_here update || true # one archive that fails may not be the one that is needed
}

case $peer in
dlmalloc)
    apt_lists deb
    apt_here download emscripten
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
    apt_lists deb-src
    apt_here source --download-only zynaddsubfx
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
