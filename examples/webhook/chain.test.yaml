chain: chain.yaml
secrets: { token: test-token }
tests:
  - name: a hot reading is stored and reported
    message:
      data: { temperature: 91.5 }
      metadata: { deviceName: Boiler "A" }
    expect:
      calls:
        - node: telemetry
          data: { temperature: 91.5 }
        - node: notify
          request:
            url: http://127.0.0.1:9000/overheated
            headers: { authorization: Bearer test-token }
            body: { device: Boiler "A", temperature: 91.5 }

  - name: a normal reading is only stored
    message:
      data: { temperature: 21 }
    expect:
      calls:
        - node: telemetry

  - name: a webhook that stays down makes a dead letter, and the reading is still stored
    message:
      data: { temperature: 99 }
    stubs:
      notify: { error: The endpoint answered 503. }
    expect:
      ends:
        - { node: store, relation: Success }
        - { node: notify, relation: Failure, error: "503" }
