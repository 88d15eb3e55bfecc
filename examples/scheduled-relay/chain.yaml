# At 06:30 on weekdays, Berlin time, fetches the day's electricity price and relays it to an MQTT topic.
#
#   tidegate rules test examples/scheduled-relay/chain.test.yaml
#   tidegate rules put examples/scheduled-relay/chain.yaml
ruleChain:
  id: scheduled-relay
  name: Morning price relay
  configuration:
    vars:
      source: http://127.0.0.1:9000/price
      broker: 127.0.0.1:1884
      cheapBelow: 20
metadata:
  endpoints:
    - id: mornings
      type: schedule
      configuration: { timezone: Europe/Berlin }
      routers:
        - from: { path: 0 30 6 * * MON-FRI }
          params: ["{}", JSON, { site: plant-1 }]
  nodes:
    - id: fetch
      type: restApiCall
      configuration:
        restEndpointUrlPattern: ${vars.source}?site=${metadata.site}
        requestMethod: GET
        withoutRequestBody: true
    - id: decide
      type: exprTransform
      configuration:
        mapping: { cents: msg.cents, heat: msg.cents < vars.cheapBelow }
    - id: relay
      type: mqttClient
      configuration:
        server: ${vars.broker}
        topic: sites/${metadata.site}/price
        qos: 1
        retain: true
  connections:
    - { fromId: fetch, toId: decide, type: Success }
    - { fromId: decide, toId: relay, type: Success }
