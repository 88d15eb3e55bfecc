import { z } from "zod";
import { invalid, quoted } from "../../../core/errors.js";
import { parseJson } from "../../../core/json/parse.js";
import { getKey, numberOf } from "../../../core/json/value.js";
import type { Message, Metadata } from "../../../core/message.js";
import { describeIssues } from "../../../core/schemas/validation.js";
import { defineNode, verdict } from "../../node.js";
import { inField } from "../parts/fields.js";
import { isInsideRings, METRES_PER_UNIT, metresBetween, type Point } from "../parts/geometry.js";
import { objectIn } from "../parts/keys.js";

const degrees = z.preprocess(numberOf, z.number());
const unit = z.enum(Object.keys(METRES_PER_UNIT) as (keyof typeof METRES_PER_UNIT)[]).default("METER");
const ring = z.array(z.tuple([degrees, degrees])).min(3);
const polygons = z.union([
  ring.transform((one) => [one]),
  z.array(ring),
  z.array(z.array(ring)).transform((many) => many.flat()),
]);
const circle = z.object({ latitude: degrees, longitude: degrees, radius: degrees, radiusUnit: unit });

type Perimeter = (point: Point) => boolean;

function perimeterOf(type: "POLYGON" | "CIRCLE", definition: unknown): Perimeter {
  const value = typeof definition === "string" ? parseJson(definition) : definition;
  if (type === "POLYGON") {
    const rings = polygons.safeParse(value).data;
    if (!rings) throw invalid("A polygon is a list of three or more [latitude, longitude] pairs.");
    return (point) => isInsideRings(point, rings);
  }
  const parsed = circle.safeParse(value);
  if (!parsed.success) throw invalid(`The circle is not valid: ${describeIssues(parsed.error)}`);
  const { latitude, longitude, radius, radiusUnit } = parsed.data;
  return (point) => metresBetween(point, [latitude, longitude]) < radius * METRES_PER_UNIT[radiusUnit];
}

/** The first versions of ThingsBoard's node had fixed keys. */
function unnamedPerimeter({
  perimeter,
  centerLatitude,
  centerLongitude,
  range,
  rangeUnit,
}: Metadata): Perimeter {
  if (perimeter) return perimeterOf("POLYGON", perimeter);
  if (!centerLatitude) throw invalid("The metadata has neither perimeter nor centerLatitude.");
  return perimeterOf("CIRCLE", {
    latitude: centerLatitude,
    longitude: centerLongitude,
    radius: range,
    radiusUnit: rangeUnit,
  });
}

function coordinate(message: Message, key: string, limit: number): number {
  const value = numberOf(getKey(objectIn(message) ?? {}, key) ?? getKey(message.metadata, key));
  if (value === undefined || Math.abs(value) > limit)
    throw invalid(`${quoted(key)} is missing, or is not a number from -${limit} to ${limit}.`);
  return value;
}

export const geofence = defineNode({
  type: "geofence",
  doc: "Checks whether the message's position lies inside a polygon or a circle.",
  config: z.object({
    latitudeKeyName: z.string().default("latitude").describe("Key in the data, or else in the metadata."),
    longitudeKeyName: z.string().default("longitude").describe("The same, for the longitude."),
    perimeterType: z.enum(["POLYGON", "CIRCLE"]).default("POLYGON").describe("The shape."),
    polygonsDefinition: z
      .unknown()
      .optional()
      .describe("`[[latitude, longitude], …]` or a list of such rings; also as JSON text."),
    centerLatitude: z.number().optional().describe("Of the circle."),
    centerLongitude: z.number().optional().describe("Of the circle."),
    range: z.number().optional().describe("The circle's radius."),
    rangeUnit: unit.describe("Of the radius."),
    fetchPerimeterInfoFromMessageMetadata: z
      .boolean()
      .default(false)
      .describe("Take the shape from the metadata."),
    perimeterKeyName: z
      .string()
      .default("ss_perimeter")
      .describe(
        "Holds the polygon, or `{latitude, longitude, radius, radiusUnit}`. If empty, `perimeter` holds a polygon, or the metadata has the circle's four fields above.",
      ),
  }),
  outputs: {
    True: "It is inside.",
    False: "It is outside.",
    Failure: "The position or the shape is missing.",
  },
  isSelfContained: true,
  create(config) {
    const { perimeterType: type, perimeterKeyName: key } = config;
    const ownCircle = {
      latitude: config.centerLatitude,
      longitude: config.centerLongitude,
      radius: config.range,
      radiusUnit: config.rangeUnit,
    };
    const [field, own] =
      type === "POLYGON"
        ? ["polygonsDefinition", config.polygonsDefinition]
        : ["centerLatitude, centerLongitude and range", ownCircle];
    const fixed = config.fetchPerimeterInfoFromMessageMetadata
      ? undefined
      : inField(field, () => perimeterOf(type, own));
    return (message) => {
      const contains =
        fixed ??
        (key
          ? inField(`metadata.${key}`, () => perimeterOf(type, getKey(message.metadata, key)))
          : unnamedPerimeter(message.metadata));
      return verdict(
        contains([
          coordinate(message, config.latitudeKeyName, 90),
          coordinate(message, config.longitudeKeyName, 180),
        ]),
      );
    };
  },
});
