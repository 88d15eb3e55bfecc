# When an agent's probe "Shop health" fails, the service "Shop" is restarted, and a channel tells of both.
#
#   tidegate device add laptop --token laptop-token
#   tidegate channel set ops --subscriber laptop
#   tidegate rules put examples/self-healing/chain.yaml
#   tidegate desktop --token laptop-token --config examples/self-healing/config.json
#   kill "$(curl -s http://127.0.0.1:3900/pid)"
ruleChain:
  id: self-healing
  name: Restart a service whose probe fails
  root: true
metadata:
  nodes:
    - id: route
      type: switch
      configuration:
        cases:
          - case: msgType == "PROBE_FAILING" && metadata.probe == "Shop health"
            then: down
          - case: msgType == "PROBE_HEALTHY" && msg.previous == "failing"
            then: back
    - id: store
      type: flow
      configuration: { targetId: default, extend: true }
    - id: down
      type: channelMessage
      configuration:
        channel: ops
        text: ${probe} is failing; restarting Shop
        messageContext: ${msg.error}
    - id: restart
      type: serviceAction
      configuration: { tool: Shop, action: restart, expiresInSeconds: 300 }
    - id: stuck
      type: channelMessage
      configuration:
        channel: ops
        text: "Shop did not restart: ${errorMsg}"
    - id: back
      type: channelMessage
      configuration:
        channel: ops
        text: ${probe} has recovered
  connections:
    - { fromId: route, toId: store, type: Default }
    - { fromId: route, toId: down, type: down }
    - { fromId: route, toId: back, type: back }
    - { fromId: down, toId: restart, type: Success }
    - { fromId: restart, toId: stuck, type: Failure }
