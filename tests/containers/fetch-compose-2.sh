#!/bin/sh
# For a machine whose own Compose is version 1:
#
#     export CLUSTERNASH_COMPOSE=$(fetch-compose-2.sh FOLDER)
#
# unpacks Debian 13's Compose 2 from this machine's mirror into FOLDER, and installs nothing.
# Needs Debian with its package lists (apt-get update).
set -eu

mkdir -p "${1:?usage: fetch-compose-2.sh FOLDER}/lists/partial"
folder=$(cd "$1" && pwd)
program=$folder/usr/libexec/docker/cli-plugins/docker-compose

if [ ! -x "$program" ]; then
    mirror=$("$(dirname "$0")/debian-mirror.sh")
    cd "$folder"
    echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror trixie main" >sources
    for action in update "download docker-compose"; do
        apt-get -qq -o Dir::Etc::sourcelist="$folder/sources" -o Dir::Etc::sourceparts=- \
            -o Dir::State::lists="$folder/lists" -o Dir::Cache="$folder" $action >&2
    done
    dpkg --extract docker-compose_*.deb .
fi
echo "$program"
