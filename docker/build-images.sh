#!/usr/bin/env bash
# Builds the Dockerfile's images with buildah, on bases made here instead of pulled.
set -euo pipefail
cd "$(dirname "$0")/.."

exists() { buildah inspect --type image "$1" >/dev/null 2>&1; }

make_debian() {
    local container
    container=$(buildah from scratch)
    debootstrap --variant=minbase bookworm "$(buildah mount "$container")" >/dev/null
    buildah run "$container" apt-get clean
    buildah config --env PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$container"
    buildah commit --quiet --rm "$container" aoii-gym-base-debian
}

# Prints the name of a new container: the Debian base with these packages.
debian_with() {
    local container
    container=$(buildah from --pull-never aoii-gym-base-debian)
    buildah run "$container" sh -c "apt-get update && apt-get install -y --no-install-recommends \
        ca-certificates $* && apt-get clean" >/dev/null
    # Trust what this machine trusts, which matters behind a company's proxy.
    buildah copy --quiet "$container" /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
    buildah config --env SSL_CERT_FILE=/etc/ssl/certs/ca-certificates.crt "$container"
    echo "$container"
}

make_python() {
    local container
    container=$(debian_with python3-venv)
    buildah commit --quiet --rm "$container" aoii-gym-base-python
}

make_rust() {
    local container toolchain
    container=$(debian_with g++)
    toolchain=$(rustc --print sysroot)
    buildah copy --quiet "$container" "$toolchain/bin" /usr/local/bin
    buildah copy --quiet "$container" "$toolchain/lib" /usr/local/lib
    buildah commit --quiet --rm "$container" aoii-gym-base-rust
}

shopt -s inherit_errexit
for base in debian python rust; do
    exists "aoii-gym-base-$base" || "make_$base"
done

for target in ${TARGETS-server server-full learner}; do
    # The docker format keeps HEALTHCHECK, which the OCI format has no place for.
    buildah build --format docker --pull-never --file docker/Dockerfile \
        --build-arg BASE_IMAGE=localhost/aoii-gym-base-debian \
        --build-arg PYTHON_IMAGE=localhost/aoii-gym-base-python \
        --build-arg RUST_IMAGE=localhost/aoii-gym-base-rust \
        --target "$target" --tag "aoii-gym-$target" .
done
