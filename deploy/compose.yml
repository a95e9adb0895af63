# Runs two servers that share a Bigtable emulator, as a trial. The emulator loses all data when it stops.
#   docker compose -f deploy/compose.yml up
#   docker compose -f deploy/compose.yml run first ingest --name fly ...
name: chunkedgraph

x-server: &server
  build: { context: .., dockerfile: deploy/Dockerfile, target: cpu }
  command: [serve, --listen=0.0.0.0:8000]
  environment:
    BIGTABLE_EMULATOR_HOST: emulator:8086
    CHUNKEDGRAPH_STORE: bigtable://local/local
  volumes: [files:/data]
  depends_on: [emulator]
  restart: on-failure
  stop_grace_period: 15s

services:
  emulator:
    image: google/cloud-sdk:emulators
    command: [gcloud, beta, emulators, bigtable, start, --host-port=0.0.0.0:8086]
  first:
    <<: *server
    ports: ["127.0.0.1:8000:8000"]
  second:
    <<: *server
    ports: ["127.0.0.1:8001:8000"]

volumes:
  files:
