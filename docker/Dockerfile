# Three targets: `server` (the default), `learner`, and `server-full` with DQN.
# Docker's older builder runs every stage up to its target, so the cheapest target comes first.
# The binary is built on RUST_IMAGE, so BASE_IMAGE needs a C library at least as new.
ARG RUST_IMAGE=rust:1.95-bookworm
ARG BASE_IMAGE=debian:bookworm-slim
ARG PYTHON_IMAGE=python:3.11-slim-bookworm
ARG MICROMAMBA_IMAGE=mambaorg/micromamba:2

FROM ${RUST_IMAGE} AS build
ENV CARGO_TARGET_DIR=/target PYO3_NO_PYTHON=1
WORKDIR /source
COPY Cargo.toml Cargo.lock build.rs ./
COPY proto proto
COPY data data
COPY scenarios scenarios
COPY benches/*.rs benches/
COPY clients/python/native clients/python/native
COPY src src
RUN cargo build --release --locked --workspace \
    && install -s /target/release/aoii-gym /target/release/lib_native.so /

FROM ${BASE_IMAGE} AS runtime
RUN useradd --uid 10001 --create-home aoii && install -d -o aoii /var/cache/aoii-gym /results
ENV AOII_GYM_CACHE=/var/cache/aoii-gym
USER 10001
WORKDIR /home/aoii

FROM runtime AS server
COPY --from=build /aoii-gym /usr/local/bin/
EXPOSE 50051
HEALTHCHECK --interval=5s --timeout=5s CMD ["aoii-gym", "status", "--health"]
ENTRYPOINT ["aoii-gym"]
# Listening beyond loopback needs AOII_GYM_TOKEN or AOII_GYM_TOKEN_FILE.
CMD ["serve", "--listen", "0.0.0.0:50051"]

FROM ${PYTHON_IMAGE} AS python
RUN python3 -m venv /opt/uv && /opt/uv/bin/pip install --no-cache-dir uv
ENV UV_NO_CACHE=1

FROM ${MICROMAMBA_IMAGE} AS micromamba

# PyPI's PyTorch for Linux cannot start without gigabytes of CUDA libraries. That of conda-forge can.
FROM python AS packages
COPY --from=micromamba /bin/micromamba /usr/local/bin/
RUN micromamba create --yes --quiet --prefix /opt/venv --channel conda-forge python=3.11 'pytorch=*=cpu_generic*' \
    && micromamba clean --yes --force-pkgs-dirs \
    && rm -r /opt/venv/include
COPY pyproject.toml .
RUN /opt/uv/bin/uv pip install --python /opt/venv --requirements pyproject.toml --extra sb3

FROM runtime AS learner
COPY --from=packages /opt/venv /opt/venv
WORKDIR /opt/aoii-gym
COPY clients/python/aoii_gym aoii_gym
COPY --from=build /lib_native.so aoii_gym/_native.abi3.so
COPY clients/python/aoii_gym_command aoii_gym_command
COPY clients/python/examples examples
COPY --from=build /aoii-gym /usr/local/bin/
ENV PATH=/opt/venv/bin:$PATH PYTHONPATH=/opt/aoii-gym PYTHONUNBUFFERED=1
# A learner that steps in its own process has no address to check.
HEALTHCHECK --interval=30s --timeout=5s CMD test -z "$AOII_GYM_ADDRESS" || aoii-gym status --health
ENTRYPOINT ["python"]
CMD ["examples/train_sb3.py", "ppo", "--out", "/results"]

FROM python AS libtorch
COPY pyproject.toml .
RUN /opt/uv/bin/uv pip install --python /opt/uv --no-deps --group libtorch --target /opt/libtorch

FROM build AS build-full
COPY --from=libtorch /opt/libtorch /opt/libtorch
RUN LIBTORCH=/opt/libtorch/torch cargo build --release --locked --workspace --features dqn --bin aoii-gym-dqn \
    && install -s /target/release/aoii-gym-dqn /

FROM server AS server-full
COPY --from=libtorch /opt/libtorch/torch/lib /opt/libtorch/torch/lib
COPY --from=libtorch /opt/libtorch/nvidia /opt/libtorch/nvidia
COPY --from=build-full /aoii-gym-dqn /usr/local/bin/

FROM server
