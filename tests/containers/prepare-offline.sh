#!/bin/sh
# Gets ready to build the image with no registry:
#
#     prepare-offline.sh WHEELS
#
# imports a base image made from this machine's Debian mirror, gathers the wheels of all
# dependencies in the folder WHEELS, and prints the base image's name. Both are kept for the
# next run; remove the image or the folder to have it made anew.
#
# Needs a Docker engine and pip (of $PYTHON, by default python3). The first run also needs root,
# debootstrap, and Debian 12 or later with its package lists (apt-get update).
set -eu

wheels=${1:?usage: prepare-offline.sh WHEELS}
python=${PYTHON:-python3}
project=$(dirname "$0")/../../pyproject.toml
base=clusternash-test-base:1

fail() {
    echo "$0: $1" >&2
    exit 1
}

import_base() {
    [ "$(id -u)" = 0 ] || fail "making the base image needs root"
    command -v debootstrap >/dev/null || fail "needs debootstrap: apt-get install debootstrap"
    mirror=$("$(dirname "$0")/debian-mirror.sh")
    suite=$(. /etc/os-release && echo "$VERSION_CODENAME")
    root=$(mktemp -d)
    trap 'rm -rf --one-file-system "$root"' EXIT
    chmod 755 "$root"
    debootstrap --variant=minbase --include=python3,python3-venv "$suite" "$root" "$mirror"
    rm -rf "$root"/var/cache/apt "$root"/var/lib/apt/lists "$root"/usr/share/doc \
        "$root"/usr/share/locale "$root"/usr/share/man
    tar -C "$root" -c . | docker import --change 'ENV PATH=/usr/sbin:/usr/bin' - "$base"
}

gather_wheels() {
    wanted=$("$python" -c '
import sys, tomllib
project = tomllib.load(sys.stdin.buffer)
print(*project["build-system"]["requires"], *project["project"]["dependencies"], sep="\n")
' <"$project")
    [ "$wanted" != "$(cat "$wheels/gathered.txt" 2>/dev/null)" ] || return 0
    version=$(docker run --rm --network none "$base" \
        python3 -c 'import platform; print(platform.python_version())')
    mkdir -p "$wheels"
    echo '*' >"$wheels/.gitignore"
    echo "$wanted" | "$python" -m pip download --quiet --dest "$wheels" \
        --python-version "$version" --only-binary :all: --requirement /dev/stdin
    echo "$wanted" >"$wheels/gathered.txt"
}

docker version >/dev/null || fail "no Docker engine answers"
docker image inspect "$base" >/dev/null 2>&1 || import_base >&2
gather_wheels >&2
echo "$base"
