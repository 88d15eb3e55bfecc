export type Point = [latitude: number, longitude: number];

export const METRES_PER_UNIT = {
  METER: 1,
  KILOMETER: 1000,
  FOOT: 0.3048,
  MILE: 1609.344,
  NAUTICAL_MILE: 1852,
};

const EARTH_RADIUS_METRES = 6_371_008.8;

export function metresBetween(from: Point, to: Point): number {
  const [lat1, lon1, lat2, lon2] = [...from, ...to].map((degrees) => (degrees * Math.PI) / 180) as [
    ...Point,
    ...Point,
  ];
  const haversine =
    Math.sin((lat2 - lat1) / 2) ** 2 + Math.cos(lat1) * Math.cos(lat2) * Math.sin((lon2 - lon1) / 2) ** 2;
  return 2 * EARTH_RADIUS_METRES * Math.asin(Math.min(1, Math.sqrt(haversine)));
}

/** By the even-odd rule, so a ring inside another is a hole. */
export function isInsideRings([latitude, longitude]: Point, rings: Point[][]): boolean {
  let isInside = false;
  for (const ring of rings) {
    ring.forEach(([lat1, lon1], at) => {
      const [lat2, lon2] = ring.at(at - 1)!;
      const spans = lon1 > longitude !== lon2 > longitude;
      if (spans && latitude < lat1 + ((longitude - lon1) / (lon2 - lon1)) * (lat2 - lat1))
        isInside = !isInside;
    });
  }
  return isInside;
}
