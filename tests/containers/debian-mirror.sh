#!/bin/sh
# Prints the Debian mirror that apt uses on this machine.
apt-get download --print-uris base-files | sed -n "s|^'\(.*\)/pool/.*|\1|p" | grep . || {
    echo "$0: apt knows no mirror: run apt-get update" >&2
    exit 1
}
