# HOST_USER=$(id -u):$(id -g) docker compose -f docker/compose.yaml run --rm fem-cauchy [ARGS...]
# The current folder is the container's /work. Without ARGS, the demos go to out-demos/.
services:
  fem-cauchy:
    image: fem-cauchy
    build:
      context: ..
      dockerfile: docker/Dockerfile
      args:
        BASE: ${BASE:-debian:13-slim}
        STACK: ${STACK:-auto}
    user: ${HOST_USER:-1000:1000}
    init: true
    shm_size: 1gb # MPI's ranks talk through /dev/shm
    volumes:
      - ${PWD}:/work
