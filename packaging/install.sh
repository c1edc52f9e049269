#!/bin/sh
# Lays the product out under a prefix, or removes it. Run by `make install` and `make uninstall`.
#
#     install.sh install PREFIX BUILD SHARED_FILE...
#     install.sh uninstall PREFIX
#
# No installed file names the prefix, so the tree can be moved as a whole.
set -eu
umask 022

action=$1 prefix=$2
shift 2

fail() {
    echo "$1" >&2
    exit 1
}

# Installing starts here too: `fuzz` would compile a source that an older release left behind.
remove() {
    [ ! -e "$prefix/share/pagescope/Makefile" ] ||
        fail "$prefix/share/pagescope is a checkout: move it, or choose another PREFIX"
    for path in bin/pagescope include/pagescope lib/pagescope lib/libpagescope.a \
        lib/pkgconfig/pagescope.pc share/pagescope share/doc/pagescope share/man/man1/pagescope.1 \
        share/bash-completion/completions/pagescope; do
        rm -rf "${prefix:?}/$path"
    done
}

# put FOLDER FILE...
put() {
    folder=$prefix/$1
    shift
    mkdir -p "$folder" && install -m 644 "$@" "$folder"
}

# put_output PATH COMMAND...
put_output() {
    path=$prefix/$1
    shift
    mkdir -p "${path%/*}" && "$@" >"$path"
}

if [ "$action" = uninstall ]; then
    remove
    exit
fi

build=$1
shift
version=$("$build/pagescope" --version | cut -d' ' -f2)

if ! mkdir -p "$prefix/bin" || [ ! -w "$prefix/bin" ]; then
    fail "Cannot write to $prefix: use sudo, or 'make install PREFIX=~/.local'"
fi
remove
install "$build/pagescope" "$prefix/bin"
put include/pagescope core/include/pagescope/*.h
put lib/pagescope "$build"/lib/pagescope/*
ln -s pagescope/libpagescope.a "$prefix/lib"
put_output lib/pkgconfig/pagescope.pc sed "s/@VERSION@/$version/" packaging/pagescope.pc.in

mkdir -p "$prefix/share/pagescope"
cp --parents --no-preserve=mode "$@" "$prefix/share/pagescope"
put share/doc/pagescope/docs docs/*.*
put share/doc/pagescope README.md
put_output share/man/man1/pagescope.1 sh packaging/man.sh "$build/pagescope"
put_output share/bash-completion/completions/pagescope cat packaging/completion.bash
echo "Installed pagescope $version in $prefix"
