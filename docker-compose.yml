# The paper's game as 12 agents and a monitor, each in a container of its own:
#
#     docker compose up --build
#
# The result appears in ./results. docs/deployment.md has the rest.

x-image: &image
  image: ${CLUSTERNASH_IMAGE:-clusternash}
  security_opt: ["no-new-privileges:true"]
  cap_drop: [ALL]
  init: true

x-party: &party
  <<: *image
  pull_policy: never
  depends_on:
    setup: {condition: service_completed_successfully}
  restart: on-failure:3
  networks: [game]
  # With no outside name server, the look-up of a peer that is down fails at once.
  dns: [127.0.0.1]

x-node: &node
  <<: *party
  command: node /bundle

services:
  # Makes fresh keys, and writes each party's bundle into that party's own volume, where its
  # checkpoint goes too. It leaves a run alone that has only been stopped.
  setup:
    <<: *image
    build:
      context: .
      args:
        BASE_IMAGE: ${CLUSTERNASH_BASE_IMAGE:-python:3.13-slim}
    command: >-
      deploy paper --out /deployment --keep --overwrite --set algorithm.steps=auto
      ${CLUSTERNASH_OPTIONS:-}
    # As root, to hand the volumes and ./results to the user that the others run as.
    user: "0:0"
    cap_add: [CHOWN, DAC_OVERRIDE, FOWNER]
    network_mode: none
    volumes:
      - ./results:/deployment/results
      - monitor:/deployment/monitor
      - node-0:/deployment/node-0
      - node-1:/deployment/node-1
      - node-2:/deployment/node-2
      - node-3:/deployment/node-3
      - node-4:/deployment/node-4
      - node-5:/deployment/node-5
      - node-6:/deployment/node-6
      - node-7:/deployment/node-7
      - node-8:/deployment/node-8
      - node-9:/deployment/node-9
      - node-10:/deployment/node-10
      - node-11:/deployment/node-11

  monitor:
    <<: *party
    command: monitor /bundle --out /results --numbered
    volumes: ["monitor:/bundle", "./results:/results"]

  node-0: {<<: *node, volumes: ["node-0:/bundle"]}
  node-1: {<<: *node, volumes: ["node-1:/bundle"]}
  node-2: {<<: *node, volumes: ["node-2:/bundle"]}
  node-3: {<<: *node, volumes: ["node-3:/bundle"]}
  node-4: {<<: *node, volumes: ["node-4:/bundle"]}
  node-5: {<<: *node, volumes: ["node-5:/bundle"]}
  node-6: {<<: *node, volumes: ["node-6:/bundle"]}
  node-7: {<<: *node, volumes: ["node-7:/bundle"]}
  node-8: {<<: *node, volumes: ["node-8:/bundle"]}
  node-9: {<<: *node, volumes: ["node-9:/bundle"]}
  node-10: {<<: *node, volumes: ["node-10:/bundle"]}
  node-11: {<<: *node, volumes: ["node-11:/bundle"]}

networks:
  game:
    internal: true

volumes:
  monitor:
  node-0:
  node-1:
  node-2:
  node-3:
  node-4:
  node-5:
  node-6:
  node-7:
  node-8:
  node-9:
  node-10:
  node-11:
