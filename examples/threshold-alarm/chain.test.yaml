chain: chain.yaml
tests:
  - name: a reading over the usual limit is stored and raises the alarm
    message:
      data: { temperature: 81 }
    expect:
      calls: [{ node: telemetry }, { node: limit }, { node: raise, data: { temperature: 81 } }]

  - name: the device's own limit wins
    message:
      data: { temperature: 81 }
    stubs:
      limit: { metadata: { ss_maxTemperature: 95 } }
    expect:
      calls: [{ node: telemetry }, { node: limit }, { node: clear }]

  - name: just under the limit, the alarm stays as it is
    message:
      data: { temperature: 78 }
    expect:
      calls: [{ node: telemetry }, { node: limit }]

  - name: other readings are only stored
    message:
      data: { humidity: 99 }
    expect:
      calls: [{ node: telemetry }]
