chain: chain.yaml
tests:
  - name: a restart that fails is told too
    message:
      type: PROBE_FAILING
      data: { previous: healthy }
      metadata: { probe: Shop health }
    stubs:
      restart: { error: Web exited with code 1. }
    expect:
      calls:
        - node: down
        - node: restart
        - node: stuck

  - name: a first good check is no recovery
    message:
      type: PROBE_HEALTHY
      data: { previous: unknown }
      metadata: { probe: Shop health }
    expect:
      calls: []
