# Takes lines such as "meter-7,volts,229.5,amps,3.2" from this machine.
#
#   tidegate integration test examples/tcp-integration/meters.yaml --text meter-7,volts,229.5
#   tidegate integration put examples/tcp-integration/meters.yaml
#   echo meter-7,volts,229.5 | nc -q1 127.0.0.1 10560
name: meters
port: 10560
admission: { addresses: [127.0.0.1] }
framing: { type: TEXT, maxFrameLength: 256 }
uplink:
  script: |
    const [name, ...fields] = decodeToString(payload).split(",").map((field) => field.trim());
    if (fields.length === 0 || fields.length % 2) throw new Error("expected a name, then pairs of key and value");
    const telemetry = {};
    for (let i = 0; i < fields.length; i += 2) telemetry[fields[i]] = Number(fields[i + 1] || NaN);
    return { deviceName: name, deviceType: "meter", telemetry };
downlink:
  script: |
    return { contentType: "TEXT", data: JSON.stringify(msg) + "\n" };
