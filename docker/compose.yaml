# A server, and a training job that leaves its model and score in the `results` volume.
name: aoii-gym

x-token: &token
  AOII_GYM_TOKEN: ${AOII_GYM_TOKEN:?set it to a secret such as the output of openssl rand -hex 32}

services:
  server:
    image: aoii-gym-server
    build: { context: .., dockerfile: docker/Dockerfile, target: server }
    environment: *token
    volumes: ["oracles:/var/cache/aoii-gym"]
    read_only: true
    cap_drop: [ALL]

  learner:
    image: aoii-gym-learner
    build: { context: .., dockerfile: docker/Dockerfile, target: learner }
    environment:
      <<: *token
      AOII_GYM_ADDRESS: server:50051
    depends_on:
      server: { condition: service_healthy }
    volumes: ["results:/results"]
    cap_drop: [ALL]

volumes:
  oracles:
  results:
