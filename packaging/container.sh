#!/bin/bash
# Builds the Dockerfile with docker or podman where one works, and else with buildah.
#
#     container.sh build   the runtime image
#     container.sh test    the test stage too, then tests/packaging/image.sh in the runtime image
#
# CONTAINER_ENGINE picks the engine, and BASE the image to start from.
set -euo pipefail
cd "$(dirname "$0")/.."

image=localhost/pagescope
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
build_flags=()

as_root() {
    if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

find_engine() {
    if docker info &>/dev/null; then
        echo docker
    elif podman run --rm "${BASE:-debian:bookworm-slim}" true &>/dev/null; then
        echo podman
    else
        echo buildah
    fi
}

# npm inside the build goes by this machine's settings, which the Dockerfile takes as secrets.
share_npm_settings() {
    command -v npm >/dev/null || return 0
    local scope cafile
    for scope in global user; do
        cat "$(npm config get ${scope}config)" 2>/dev/null || true
        echo
    done >"$scratch/npmrc"
    cafile=$(npm config get cafile)
    [[ -f $cafile ]] || cafile=${NODE_EXTRA_CA_CERTS-}
    if [[ -f $cafile ]]; then
        echo cafile=/run/secrets/cafile >>"$scratch/npmrc"
        build_flags+=(--secret "id=cafile,src=$cafile")
    fi
    build_flags+=(--secret "id=npmrc,src=$scratch/npmrc")
}

# Needs no registry: the base is a minimal copy of this system, from its own apt sources. Those and
# apt's settings are mounted for each step, and are in no layer.
bootstrap_base() {
    local ID VERSION_CODENAME sources
    # shellcheck source=/dev/null
    read -r ID VERSION_CODENAME < <(. /etc/os-release && echo "$ID ${VERSION_CODENAME-}")
    sources=/etc/apt/sources.list.d/$ID.sources
    [[ -f $sources ]] || sources=/etc/apt/sources.list
    if [[ ! -f $sources ]]; then
        echo 'There are no apt sources to make a base image from: set BASE to a Debian image.' >&2
        exit 1
    fi
    apt-config dump Acquire::{Check-Date,Check-Valid-Until,http,https} >"$scratch/apt.conf"
    build_flags+=(--pull-never --volume "$sources:$sources:ro"
        --volume "$scratch/apt.conf:/etc/apt/apt.conf.d/99machine:ro")

    BASE=$image-base:$VERSION_CODENAME
    as_root buildah inspect --type image "$BASE" &>/dev/null && return
    # shellcheck disable=SC2016 # mmdebstrap gives each hook its $1
    as_root mmdebstrap --variant=minbase --mode=root --aptopt="$scratch/apt.conf" \
        --dpkgopt=force-unsafe-io --dpkgopt='path-exclude=/usr/share/doc/*' \
        --customize-hook='cd "$1/etc/apt" && rm -f sources.list sources.list.d/* apt.conf.d/99mmdebstrap' \
        --customize-hook='truncate -s 0 "$1/etc/hostname" "$1/etc/resolv.conf"' \
        "$VERSION_CODENAME" "$scratch/base.tar" "$sources"
    printf 'FROM scratch\nADD base.tar /\n' >"$scratch/Dockerfile"
    as_root buildah build --quiet --tag "$BASE" "$scratch"
}

# build STAGE TAG
build() {
    local flags=("${build_flags[@]}" ${BASE:+--build-arg "BASE=$BASE"} --target "$1" --tag "$2" .)
    case $engine in
    buildah) as_root buildah build --isolation chroot --layers --force-rm --format docker "${flags[@]}" ;;
    podman) podman build --format docker "${flags[@]}" ;;
    *) DOCKER_BUILDKIT=1 "$engine" build "${flags[@]}" ;;
    esac
}

# Hands image.sh the image's own default command. The container has no network but loopback.
try_runtime_image() {
    local words='{{range .Config.Entrypoint}}{{.}} {{end}}{{range .Config.Cmd}}{{.}} {{end}}'
    local default container status=0
    local mount=(--volume "$scratch/mounted:/mnt:ro,z")
    install -m 644 -D -t "$scratch/mounted" tests/packaging/image.sh fuzz/examples/buggy.c
    if [[ $engine != buildah ]]; then
        read -ra default <<<"$("$engine" image inspect --format "$words" $image)"
        "$engine" run --rm --network none "${mount[@]}" --entrypoint bash $image /mnt/image.sh "${default[@]}"
        return
    fi
    read -ra default <<<"$(as_root buildah inspect --type image --format "${words//.Config/.Docker.Config}" $image)"
    container=$(as_root buildah from --pull-never $image)
    as_root unshare --net sh -c 'ip link set lo up && exec "$@"' - buildah run --isolation chroot \
        "${mount[@]}" "$container" -- bash /mnt/image.sh "${default[@]}" || status=$?
    as_root buildah rm "$container" >/dev/null
    return $status
}

engine=${CONTAINER_ENGINE:-$(find_engine)}
echo "Building with $engine"
if [[ $engine == buildah ]]; then
    sh packaging/setup.sh buildah
    [[ ${BASE-} ]] || bootstrap_base
fi
share_npm_settings

[[ $1 == build ]] || build test $image-test
build runtime $image
[[ $1 == build ]] || try_runtime_image
