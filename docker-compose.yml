# Written by `zetanet compose`. Start it with `docker-compose up`.
# It is replaced only while it is unedited, as this checksum shows: a9d59b642bbbabd3
x-service: &service
  build:
    context: .
    dockerfile: deploy/image/Dockerfile
    args:
      BASE_IMAGE: ${ZETANET_BASE_IMAGE:-python:3.12-slim}
      AGENTS: '4'
  init: true
  read_only: true
  cap_drop:
  - ALL
services:
  setup:
    <<: *service
    command:
    - python
    - -m
    - zetanet.cli.services
    - setup
    - four-node
    - zeta
    volumes:
    - ./runs:/runs
    - status:/status
    - broker:/parts/broker
    - plant:/parts/plant
    - node-0:/parts/node-0
    - node-1:/parts/node-1
    - node-2:/parts/node-2
    - node-3:/parts/node-3
    network_mode: none
    cap_add:
    - FOWNER
  broker:
    <<: *service
    command:
    - python
    - -m
    - zetanet.cli.services
    - broker
    volumes:
    - broker:/part:ro
    - status:/status:ro
    depends_on:
      setup:
        condition: service_completed_successfully
    security_opt:
    - no-new-privileges:true
    restart: on-failure:5
  plant:
    <<: *service
    command:
    - python
    - -m
    - zetanet.cli.services
    - plant
    - /part
    - --broker=mqtt://broker:1883
    - --credentials=/part/credentials
    - --connect-wait=60s
    - --steps=1000
    - --seed=0
    - --timeout=30.0
    volumes:
    - plant:/part:ro
    - status:/status
    - ./runs:/runs
    depends_on:
      setup:
        condition: service_completed_successfully
    security_opt:
    - no-new-privileges:true
  node-0:
    <<: *service
    command:
    - python
    - -m
    - zetanet.cli.services
    - agent
    - /part/node.npz
    - --state=/part/state
    - --broker=mqtt://broker:1883
    - --credentials=/part/credentials
    - --connect-wait=60s
    volumes:
    - node-0:/part
    depends_on:
      setup:
        condition: service_completed_successfully
    security_opt:
    - no-new-privileges:true
    restart: on-failure:5
    labels:
    - zetanet.node=n1
  node-1:
    <<: *service
    command:
    - python
    - -m
    - zetanet.cli.services
    - agent
    - /part/node.npz
    - --state=/part/state
    - --broker=mqtt://broker:1883
    - --credentials=/part/credentials
    - --connect-wait=60s
    volumes:
    - node-1:/part
    depends_on:
      setup:
        condition: service_completed_successfully
    security_opt:
    - no-new-privileges:true
    restart: on-failure:5
    labels:
    - zetanet.node=n2
  node-2:
    <<: *service
    command:
    - python
    - -m
    - zetanet.cli.services
    - agent
    - /part/node.npz
    - --state=/part/state
    - --broker=mqtt://broker:1883
    - --credentials=/part/credentials
    - --connect-wait=60s
    volumes:
    - node-2:/part
    depends_on:
      setup:
        condition: service_completed_successfully
    security_opt:
    - no-new-privileges:true
    restart: on-failure:5
    labels:
    - zetanet.node=n3
  node-3:
    <<: *service
    command:
    - python
    - -m
    - zetanet.cli.services
    - agent
    - /part/node.npz
    - --state=/part/state
    - --broker=mqtt://broker:1883
    - --credentials=/part/credentials
    - --connect-wait=60s
    volumes:
    - node-3:/part
    depends_on:
      setup:
        condition: service_completed_successfully
    security_opt:
    - no-new-privileges:true
    restart: on-failure:5
    labels:
    - zetanet.node=n4
networks:
  default:
    internal: true
volumes:
  status: {}
  broker: {}
  plant: {}
  node-0: {}
  node-1: {}
  node-2: {}
  node-3: {}
