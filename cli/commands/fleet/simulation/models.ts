export type Values = Record<string, number | string | boolean>;

/** A kind of demo device. */
export interface Model {
  type: string;
  places: string[];
  /** A function of time alone, so that the history and the live readings join up. */
  read(wave: (periodSeconds: number) => number, isOn: boolean): Values;
  alarm?: { type: string; severity: string; key: string; above: number };
}

const rounded = (value: number, digits = 1): number => Number(value.toFixed(digits));

const DAY = 86_400;

export const MODELS: Model[] = [
  {
    type: "boiler",
    places: ["Main hall", "Laundry", "Workshop"],
    read: (wave, isOn) => ({
      temperature: rounded(isOn ? 72 + 9 * wave(1500) + 3 * wave(210) + 0.4 * wave(17) : 24 + wave(600)),
      pressure: rounded(isOn ? 1.8 + 0.25 * wave(1500) + 0.04 * wave(130) : 1, 2),
      flow: rounded(isOn ? 14 + 3 * wave(2300) + 1.2 * wave(340) + 0.3 * wave(23) : 0),
      returnTemperature: rounded(isOn ? 51 + 5 * wave(1900) + wave(260) : 23 + wave(600)),
      burner: isOn && wave(210) < 0.6,
    }),
    alarm: { type: "High temperature", severity: "CRITICAL", key: "temperature", above: 78 },
  },
  {
    type: "weather station",
    places: ["Roof", "Car park", "Harbour"],
    read: (wave) => ({
      temperature: rounded(14 + 6 * wave(DAY) + 0.6 * wave(1100) + 0.1 * wave(31)),
      humidity: rounded(62 - 17 * wave(DAY) + 3 * wave(800)),
      windSpeed: rounded(7 + 4 * wave(2600) + 2 * wave(170) + 0.8 * wave(13)),
    }),
    alarm: { type: "Strong wind", severity: "WARNING", key: "windSpeed", above: 9 },
  },
  {
    type: "energy meter",
    places: ["Line 1", "Line 2", "Offices"],
    read: (wave, isOn) => ({
      power: rounded(isOn ? 18 + 8 * wave(DAY) + 4 * wave(700) + 1.5 * wave(47) : 0, 2),
      voltage: rounded(230 + 2.5 * wave(900) + 0.6 * wave(19)),
      frequency: rounded(50 + 0.04 * wave(140), 3),
    }),
  },
  {
    type: "water tank",
    places: ["North", "South", "Sprinklers"],
    read: (wave, isOn) => ({
      level: rounded(58 + 32 * wave(3100) + wave(90)),
      pump: isOn && wave(3100) < 0.3 ? "running" : "idle",
    }),
    alarm: { type: "Nearly full", severity: "MAJOR", key: "level", above: 75 },
  },
];

/** Each device has its own phase in each wave. */
export const readingOf = (model: Model, index: number, ts: number, isOn = true): Values =>
  model.read(
    (period) => Math.sin((2 * Math.PI * ts) / 1000 / period + index * (1 + Math.sqrt(period))),
    isOn,
  );
