# Two servers, and a training job that leaves its model and score in the `results` volume.

x-token: &token
  AOII_GYM_TOKEN: ${AOII_GYM_TOKEN:?set it to a secret such as the output of openssl rand -hex 32}

x-build: &build
  context: ..
  dockerfile: docker/Dockerfile
  # Each is taken from the environment, if it is set there.
  args: [RUST_IMAGE, BASE_IMAGE, PYTHON_IMAGE, MICROMAMBA_IMAGE]

services:
  server:
    image: aoii-gym-server
    build: { <<: *build, target: server }
    deploy: { replicas: 2 }
    restart: unless-stopped
    environment: *token
    # With one cache, a pool that moves finds its oracle solved.
    volumes: ["oracles:/var/cache/aoii-gym"]
    read_only: true
    cap_drop: [ALL]

  learner:
    image: aoii-gym-learner
    build: { <<: *build, target: learner }
    environment:
      <<: *token
      # This name resolves to every replica.
      AOII_GYM_ADDRESS: server:50051
    depends_on:
      server: { condition: service_healthy }
    volumes: ["results:/results"]
    cap_drop: [ALL]

volumes:
  oracles:
  results:
