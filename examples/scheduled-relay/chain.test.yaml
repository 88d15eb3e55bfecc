# Each message is the one that the schedule sends.
chain: chain.yaml
tests:
  - name: a cheap morning switches the heating on
    message: { type: "", metadata: { site: plant-1 } }
    stubs:
      fetch: { data: { cents: 14.5, currency: EUR } }
    expect:
      calls:
        - { node: fetch, request: { url: "http://127.0.0.1:9000/price?site=plant-1" } }
        - { node: relay, data: { cents: 14.5, heat: true }, request: { topic: sites/plant-1/price } }

  - name: a dear morning leaves it off
    message: { type: "", metadata: { site: plant-1 } }
    stubs:
      fetch: { data: { cents: 31 } }
    expect:
      calls:
        - node: fetch
        - { node: relay, data: { cents: 31, heat: false } }

  - name: nothing is relayed while the source is down
    message: { type: "", metadata: { site: plant-1 } }
    stubs:
      fetch: { error: The endpoint answered 503. }
    expect:
      ends:
        - { node: fetch, relation: Failure, error: "503" }
