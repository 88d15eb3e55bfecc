chain: chain.yaml
tests:
  - name: a hot reading is stored and posted
    message:
      data: { temperature: 80 }
    expect:
      calls:
        - node: telemetry
        - node: tell

  - name: a normal reading is only stored
    message:
      data: { temperature: 21 }
    expect:
      calls:
        - node: telemetry
