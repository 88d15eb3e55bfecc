# Stores what devices send, and keeps an alarm open while a temperature is over the device's limit.
# The limit is the server attribute maxTemperature, or else 80. The alarm clears 5 degrees below it.
ruleChain:
  id: threshold-alarm
  name: Threshold alarm
  root: true
metadata:
  nodes:
    - id: store
      type: flow
      configuration: { targetId: default, extend: true }
    - id: hasReading
      type: exprFilter
      configuration: { expr: 'msgType == "POST_TELEMETRY_REQUEST" && msg.temperature != nil' }
    - id: limit
      type: fetchAttributes
      configuration: { serverAttributeNames: [maxTemperature], tellFailureIfAbsent: false }
    - id: compare
      type: jsSwitch
      configuration:
        jsScript: |
          const limit = Number(metadata.ss_maxTemperature ?? 80);
          if (msg.temperature > limit) return ["Over"];
          return msg.temperature <= limit - 5 ? ["Normal"] : [];
    - id: raise
      type: createAlarm
      configuration:
        alarmType: High temperature
        severity: MAJOR
        jsScript: |
          const before = JSON.parse(metadata.prevAlarmDetails ?? "{}");
          return { peak: Math.max(msg.temperature, before.peak ?? -Infinity) };
    - id: clear
      type: clearAlarm
      configuration: { alarmType: High temperature }
  connections:
    - { fromId: store, toId: hasReading, type: Success }
    - { fromId: hasReading, toId: limit, type: "True" }
    - { fromId: limit, toId: compare, type: Success }
    - { fromId: compare, toId: raise, type: Over }
    - { fromId: compare, toId: clear, type: Normal }
