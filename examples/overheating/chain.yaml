# A reading of 80 °C becomes a notification on the desktop.
#
#   tidegate device add boiler --token boiler-token
#   tidegate device add laptop --token laptop-token
#   tidegate channel set alerts --subscriber laptop
#   tidegate rules put examples/overheating/chain.yaml
#   tidegate desktop --token laptop-token
#   mosquitto_pub -q 1 -u boiler-token -t v1/devices/me/telemetry -m '{"temperature":80}'
ruleChain:
  id: overheating
  name: Overheating notification
  root: true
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
        expr: msgType == "POST_TELEMETRY_REQUEST" && (msg.temperature ?? 0) > 75
    - id: tell
      type: channelMessage
      configuration:
        channel: alerts
        text: ${deviceName} is at ${msg.temperature} °C
  connections:
    - { fromId: start, toId: store, type: Success }
    - { fromId: start, toId: hot, type: Success }
    - { fromId: hot, toId: tell, type: "True" }
