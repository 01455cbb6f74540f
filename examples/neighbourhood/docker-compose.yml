# Three community halls with servers, and six homes that accept no connection:
#
#     docker compose up --build
#
# Each party's schedule appears in ./results/NAME. ../../docs/parties.md has the rest.

x-image: &image
  image: ${CLUSTERNASH_IMAGE:-clusternash}
  security_opt: ["no-new-privileges:true"]
  cap_drop: [ALL]
  init: true

# What a member does once: make a key, and hand the public half to the organiser.
# As root, to give the key and the folder for results to the user that the party runs as.
x-enrol: &enrol
  <<: *image
  pull_policy: never
  depends_on:
    image: {condition: service_completed_successfully}
  user: "0:0"
  cap_add: [CHOWN, DAC_OVERRIDE, FOWNER]
  network_mode: none
  entrypoint:
    - sh
    - -c
    - clusternash key /key >/public/$$0 && chown -R 10001:10001 /key && chmod 777 /results

x-party: &party
  <<: *image
  pull_policy: never
  depends_on:
    organiser: {condition: service_completed_successfully}
  entrypoint: clusternash join /roster/roster.toml /own.toml --key /key --out /results --as
  restart: on-failure:3
  networks: [street]
  # With no outside name server, the look-up of a server that is down fails at once.
  dns: [127.0.0.1]

services:
  image:
    <<: *image
    build:
      context: ../..
      args:
        BASE_IMAGE: ${CLUSTERNASH_BASE_IMAGE:-python:3.13-slim}
    command: --version
    network_mode: none

  # It sees public keys and nothing else of the members.
  organiser:
    <<: *image
    pull_policy: never
    depends_on:
      enrol-ash-hall: {condition: service_completed_successfully}
      enrol-ash-1: {condition: service_completed_successfully}
      enrol-ash-2: {condition: service_completed_successfully}
      enrol-elm-hall: {condition: service_completed_successfully}
      enrol-elm-1: {condition: service_completed_successfully}
      enrol-elm-2: {condition: service_completed_successfully}
      enrol-oak-hall: {condition: service_completed_successfully}
      enrol-oak-1: {condition: service_completed_successfully}
      enrol-oak-2: {condition: service_completed_successfully}
    user: "0:0"
    cap_add: [DAC_OVERRIDE]
    network_mode: none
    entrypoint: python3 /fill_roster.py /draft-roster.toml /public /roster/roster.toml
    volumes:
      - ./fill_roster.py:/fill_roster.py:ro
      - ./draft-roster.toml:/draft-roster.toml:ro
      - public:/public:ro
      - roster:/roster

  enrol-ash-hall:
    <<: *enrol
    command: ash-hall
    volumes: ["ash-hall:/key", "./results/ash-hall:/results", "public:/public"]
  ash-hall:
    <<: *party
    command: ash-hall
    volumes:
      - roster:/roster:ro
      - ./own/ash-hall.toml:/own.toml:ro
      - ash-hall:/key:ro
      - ./results/ash-hall:/results

  enrol-ash-1:
    <<: *enrol
    command: ash-1
    volumes: ["ash-1:/key", "./results/ash-1:/results", "public:/public"]
  ash-1:
    <<: *party
    command: ash-1
    volumes:
      - roster:/roster:ro
      - ./own/ash-1.toml:/own.toml:ro
      - ash-1:/key:ro
      - ./results/ash-1:/results

  enrol-ash-2:
    <<: *enrol
    command: ash-2
    volumes: ["ash-2:/key", "./results/ash-2:/results", "public:/public"]
  ash-2:
    <<: *party
    command: ash-2
    volumes:
      - roster:/roster:ro
      - ./own/ash-2.toml:/own.toml:ro
      - ash-2:/key:ro
      - ./results/ash-2:/results

  enrol-elm-hall:
    <<: *enrol
    command: elm-hall
    volumes: ["elm-hall:/key", "./results/elm-hall:/results", "public:/public"]
  elm-hall:
    <<: *party
    command: elm-hall
    volumes:
      - roster:/roster:ro
      - ./own/elm-hall.toml:/own.toml:ro
      - elm-hall:/key:ro
      - ./results/elm-hall:/results

  enrol-elm-1:
    <<: *enrol
    command: elm-1
    volumes: ["elm-1:/key", "./results/elm-1:/results", "public:/public"]
  elm-1:
    <<: *party
    command: elm-1
    volumes:
      - roster:/roster:ro
      - ./own/elm-1.toml:/own.toml:ro
      - elm-1:/key:ro
      - ./results/elm-1:/results

  enrol-elm-2:
    <<: *enrol
    command: elm-2
    volumes: ["elm-2:/key", "./results/elm-2:/results", "public:/public"]
  elm-2:
    <<: *party
    command: elm-2
    volumes:
      - roster:/roster:ro
      - ./own/elm-2.toml:/own.toml:ro
      - elm-2:/key:ro
      - ./results/elm-2:/results

  enrol-oak-hall:
    <<: *enrol
    command: oak-hall
    volumes: ["oak-hall:/key", "./results/oak-hall:/results", "public:/public"]
  oak-hall:
    <<: *party
    command: oak-hall
    volumes:
      - roster:/roster:ro
      - ./own/oak-hall.toml:/own.toml:ro
      - oak-hall:/key:ro
      - ./results/oak-hall:/results

  enrol-oak-1:
    <<: *enrol
    command: oak-1
    volumes: ["oak-1:/key", "./results/oak-1:/results", "public:/public"]
  oak-1:
    <<: *party
    command: oak-1
    volumes:
      - roster:/roster:ro
      - ./own/oak-1.toml:/own.toml:ro
      - oak-1:/key:ro
      - ./results/oak-1:/results

  enrol-oak-2:
    <<: *enrol
    command: oak-2
    volumes: ["oak-2:/key", "./results/oak-2:/results", "public:/public"]
  oak-2:
    <<: *party
    command: oak-2
    volumes:
      - roster:/roster:ro
      - ./own/oak-2.toml:/own.toml:ro
      - oak-2:/key:ro
      - ./results/oak-2:/results

networks:
  street:
    internal: true

volumes:
  public:
  roster:
  ash-hall:
  ash-1:
  ash-2:
  elm-hall:
  elm-1:
  elm-2:
  oak-hall:
  oak-1:
  oak-2:
