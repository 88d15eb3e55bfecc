# docker compose up
# docker compose up --scale engine=3 --scale transport=3
# The first start shows the administrator's password in the log of api.

x-tidegate: &tidegate
  build: .
  restart: unless-stopped
  # Time to drain the queue.
  stop_grace_period: 30s
  ulimits:
    nofile: 200000
  environment:
    DATABASE_URL_FILE: /secrets/database.url
    REDIS_URL_FILE: /secrets/redis.url
    TIDEGATE_SECRET_KEY_FILE: /secrets/secret.key
    TIDEGATE_TRUSTED_PROXIES: ${TIDEGATE_NETWORK:-172.29.84}.2
    TIDEGATE_ADMIN_EMAIL: ${TIDEGATE_ADMIN_EMAIL:-}
    TIDEGATE_ADMIN_PASSWORD: ${TIDEGATE_ADMIN_PASSWORD:-}
  volumes:
    - secrets:/secrets:ro
  depends_on:
    postgres:
      condition: service_healthy
    redis:
      condition: service_healthy

services:
  secrets:
    build: .
    command: ["node", "deploy/secrets.js", "/secrets"]
    environment:
      POSTGRES_ADDRESS: postgres:5432
      REDIS_ADDRESS: redis:6379
    healthcheck:
      disable: true
    volumes:
      - secrets:/secrets

  postgres:
    image: postgres:18
    restart: unless-stopped
    command: ["postgres", "-c", "max_connections=300", "-c", "jit=off"]
    shm_size: 256m
    environment:
      POSTGRES_USER: tidegate
      POSTGRES_PASSWORD_FILE: /secrets/postgres.password
    volumes:
      - secrets:/secrets:ro
      - postgres:/var/lib/postgresql
    healthcheck:
      # Over TCP, since the server that sets the database up listens only on its socket.
      test: ["CMD", "pg_isready", "-h", "127.0.0.1", "-U", "tidegate"]
      interval: 2s
      retries: 60
    depends_on:
      secrets:
        condition: service_completed_successfully

  redis:
    image: redis:7
    restart: unless-stopped
    command:
      [
        "redis-server",
        "/secrets/redis.conf",
        "--appendonly",
        "yes",
        "--appendfsync",
        "always",
        "--maxmemory-policy",
        "noeviction",
        "--save",
        "",
      ]
    volumes:
      - secrets:/secrets:ro
      - redis:/data
    healthcheck:
      test: ["CMD-SHELL", "REDISCLI_AUTH=$$(cat /secrets/redis.password) redis-cli ping | grep -q PONG"]
      interval: 2s
      retries: 60
    depends_on:
      secrets:
        condition: service_completed_successfully

  api:
    <<: *tidegate
    command: ["tidegate", "serve", "--role", "api"]
    volumes:
      - secrets:/secrets:ro
      - api:/data

  engine:
    <<: *tidegate
    command: ["tidegate", "serve", "--role", "engine"]

  transport:
    <<: *tidegate
    command: ["tidegate", "serve", "--role", "transport"]
    # The proxy has 64,000 source ports for each, so two are needed for 100,000 devices.
    deploy:
      replicas: 2

  proxy:
    image: nginx:1.28
    restart: unless-stopped
    ulimits:
      nofile: 200000
    sysctls:
      net.ipv4.ip_local_port_range: 1024 65535
    ports:
      - "8080:8080"
      - "1883:1883"
      - "8084:8084"
      - "5683:5683/udp"
      - "10500:10500"
      - "10560:10560"
    volumes:
      - ./deploy/nginx.conf:/etc/nginx/nginx.conf:ro
    networks:
      default:
        # Fixed, so that this address alone is trusted to name clients.
        ipv4_address: ${TIDEGATE_NETWORK:-172.29.84}.2
    depends_on:
      api:
        condition: service_healthy
      transport:
        condition: service_healthy

networks:
  default:
    ipam:
      config:
        - subnet: ${TIDEGATE_NETWORK:-172.29.84}.0/24
          ip_range: ${TIDEGATE_NETWORK:-172.29.84}.128/25

volumes:
  secrets:
  postgres:
  redis:
  api:
