#!/bin/sh
# deb.sh FOLDER VERSION: packs what is installed in FOLDER/root, and puts the .deb beside FOLDER.
set -eu
umask 022

packages_for() { sh packaging/setup.sh --list "$1" | paste -sd, | sed 's/,/, /g; s/|/ | /g'; }

version=$2
depends=$(packages_for fuzz)
recommends=$(packages_for extra)
architecture=$(dpkg --print-architecture)
package=$(dirname "$1")/pagescope_${version}_$architecture.deb

(
    cd "$1"
    strip root/usr/bin/pagescope root/usr/lib/pagescope/*.so
    gzip -9n root/usr/share/man/man1/pagescope.1

    mkdir debian root/DEBIAN
    touch debian/control # dpkg-shlibdeps only wants to see one
    libraries=$(dpkg-shlibdeps -O root/usr/bin/pagescope)

    cat >root/DEBIAN/control <<END
Package: pagescope
Version: $version
Architecture: $architecture
Maintainer: ${DEB_MAINTAINER:-Pagescope}
Installed-Size: $(du -sk root/usr | cut -f1)
Depends: ${libraries#shlibs:Depends=}, $depends
Recommends: $recommends
Section: devel
Priority: optional
Description: finds bugs in memory allocators and shows them
 Fuzzes an allocator against its invariants, shrinks each failure to a short
 script, and serves a map of memory on which to step through it. Comes with
 five kernel allocators on a simulated machine, as a C library too.
END
    (cd root && find usr -type f -exec md5sum {} + | sort -k2 >DEBIAN/md5sums)
)
dpkg-deb --root-owner-group -Zgzip --build "$1/root" "$package" >/dev/null
echo "Wrote $package"
