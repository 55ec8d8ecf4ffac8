#!/usr/bin/env bash
# Makes stand-ins for the Dockerfile's base images, so that no image registry is needed. It keeps those that exist.
set -euo pipefail

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# Builds the base $1 from the instructions on standard input, with the folder $2 as its context.
build() { docker build --quiet --tag "aoii-gym-base-$1" --file - "$2"; }

make_debian() {
    debootstrap --variant=minbase bookworm "$work/root" >/dev/null
    rm "$work"/root/var/cache/apt/archives/*.deb
    tar -C "$work/root" -c . | docker import - aoii-gym-base-debian
}

# Makes the base $1 from Debian and the packages that follow. It trusts what this machine trusts, such as a proxy.
debian_with() {
    mkdir -p "$work/trust"
    cp /etc/ssl/certs/ca-certificates.crt "$work/trust"
    build "$1" "$work/trust" <<END
FROM aoii-gym-base-debian
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates ${*:2} && apt-get clean
COPY ca-certificates.crt /etc/ssl/certs/
ENV SSL_CERT_FILE=/etc/ssl/certs/ca-certificates.crt
END
}

make_python() { debian_with python python3-venv; }

make_rust() {
    debian_with compiler g++
    mkdir "$work/rust"
    cp -R "$(rustc --print sysroot)"/{bin,lib} "$work/rust"
    build rust "$work/rust" <<<$'FROM aoii-gym-base-compiler\nCOPY . /usr/local/'
}

make_micromamba() {
    install -D "$(command -v micromamba)" "$work/micromamba/bin/micromamba"
    tar -C "$work/micromamba" -c . | docker import - aoii-gym-base-micromamba
}

for base in debian python rust micromamba; do
    docker image inspect "aoii-gym-base-$base" >/dev/null 2>&1 || "make_$base"
done
