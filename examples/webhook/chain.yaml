# Stores everything as usual, and tells a webhook when a temperature passes the limit.
#
#   tidegate rules test examples/webhook/chain.test.yaml
#   tidegate rules put examples/webhook/chain.yaml
ruleChain:
  id: webhook
  name: Overheating webhook
  root: true
  configuration:
    vars:
      url: http://127.0.0.1:9000/overheated
      limit: 80
    secrets:
      token: change-me
metadata:
  nodes:
    - id: start
      type: fork
    - id: store
      type: flow
      configuration: { targetId: default, extend: true }
    - id: hot
      type: exprFilter
      configuration:
        expr: msgType == "POST_TELEMETRY_REQUEST" && (msg.temperature ?? 0) > vars.limit
    - id: notify
      type: restApiCall
      configuration:
        restEndpointUrlPattern: ${vars.url}
        headers:
          Authorization: Bearer ${secrets.token}
        body: '{"device": "${deviceName}", "temperature": ${msg.temperature}}'
  connections:
    - { fromId: start, toId: store, type: Success }
    - { fromId: start, toId: hot, type: Success }
    - { fromId: hot, toId: notify, type: "True" }
