# Three targets: `server` (the default), `server-full` with DQN, and `learner`.
# The binary is built on RUST_IMAGE, so the other two need a C library at least as new.
ARG RUST_IMAGE=rust:1.95-bookworm
ARG BASE_IMAGE=debian:bookworm-slim
ARG PYTHON_IMAGE=python:3.11-slim-bookworm

FROM ${PYTHON_IMAGE} AS python
RUN python3 -m venv /opt/uv && /opt/uv/bin/pip install --no-cache-dir uv
ENV UV_LINK_MODE=copy
COPY pyproject.toml /opt/aoii-gym/
WORKDIR /opt/aoii-gym

FROM python AS libtorch
RUN --mount=type=cache,id=aoii-gym-uv,target=/root/.cache/uv \
    /opt/uv/bin/uv pip install --python /opt/uv --no-deps --group libtorch --target /opt/libtorch

FROM ${RUST_IMAGE} AS build
ENV CARGO_HOME=/root/.cargo CARGO_TARGET_DIR=/target
WORKDIR /source
COPY . .
RUN --mount=type=cache,id=aoii-gym-crates,target=/root/.cargo/registry \
    --mount=type=cache,id=aoii-gym-target,target=/target,sharing=locked \
    PYO3_NO_PYTHON=1 cargo build --release --locked --workspace \
    && install -s /target/release/aoii-gym /target/release/lib_native.so /

FROM build AS build-full
COPY --from=libtorch /opt/libtorch /opt/libtorch
RUN --mount=type=cache,id=aoii-gym-crates,target=/root/.cargo/registry \
    --mount=type=cache,id=aoii-gym-target,target=/target,sharing=locked \
    LIBTORCH=/opt/libtorch/torch cargo build --release --locked --features dqn --bin aoii-gym-dqn \
    && install -s /target/release/aoii-gym-dqn /

FROM python AS learner
RUN --mount=type=cache,id=aoii-gym-uv,target=/root/.cache/uv \
    /opt/uv/bin/uv venv --python /opt/uv /opt/venv \
    && /opt/uv/bin/uv pip install --python /opt/venv --requirements pyproject.toml --extra sb3
RUN useradd --uid 10001 --create-home aoii && install -d -o aoii /results
COPY clients/python/aoii_gym aoii_gym
COPY --from=build /lib_native.so aoii_gym/_native.abi3.so
COPY clients/python/aoii_gym_command aoii_gym_command
COPY clients/python/examples examples
COPY --from=build /aoii-gym /usr/local/bin/
ENV PATH=/opt/venv/bin:$PATH PYTHONPATH=/opt/aoii-gym PYTHONUNBUFFERED=1
USER 10001
# A learner that steps in its own process has no address to check.
HEALTHCHECK --interval=30s --timeout=5s CMD test -z "$AOII_GYM_ADDRESS" || aoii-gym status --health
ENTRYPOINT ["python"]
CMD ["examples/train_sb3.py", "ppo", "--out", "/results"]

FROM ${BASE_IMAGE} AS runtime
RUN useradd --uid 10001 --create-home aoii && install -d -o aoii /var/cache/aoii-gym
ENV AOII_GYM_CACHE=/var/cache/aoii-gym
USER 10001
WORKDIR /home/aoii
EXPOSE 50051
HEALTHCHECK --interval=5s --timeout=5s CMD ["aoii-gym", "status", "--health"]
ENTRYPOINT ["aoii-gym"]
# Listening beyond loopback needs AOII_GYM_TOKEN or AOII_GYM_TOKEN_FILE.
CMD ["serve", "--listen", "0.0.0.0:50051"]

FROM runtime AS server-full
COPY --from=libtorch /opt/libtorch/torch/lib /opt/libtorch/torch/lib
COPY --from=libtorch /opt/libtorch/nvidia /opt/libtorch/nvidia
COPY --from=build-full /aoii-gym /aoii-gym-dqn /usr/local/bin/

FROM runtime AS server
COPY --from=build /aoii-gym /usr/local/bin/
