import { median, type Rate, shown } from "./results.js";

const WIDTH = 740;
const ROW = 22;
const BARS_START = 210;
const BARS_WIDTH = 450;

/** An SVG with a bar for each median and a line for its range, all on one scale. The texts are our own. */
export function chartOf(all: { title: string; rates: Rate[] }[]): string {
  const groups = all.map(({ title, rates }) => ({
    title,
    rates: rates.filter(({ perSecond }) => perSecond.every(Number.isFinite)),
  }));
  const most = Math.max(...groups.flatMap(({ rates }) => rates.flatMap(({ perSecond }) => perSecond)));
  const x = (rate: number): number => Math.round(BARS_START + (BARS_WIDTH * rate) / most);
  let y = ROW;
  const parts = [
    `<text x="10" y="${y}">Messages a second, with their range. Blue: Tidegate. Dark grey: also stores. Light grey: only acknowledges.</text>`,
  ];
  for (const { title, rates } of groups) {
    parts.push(`<text x="10" y="${(y += 1.5 * ROW)}" font-weight="bold">${title}</text>`);
    for (const { server, perSecond } of rates) {
      const [low, middle, high] = [Math.min(...perSecond), median(perSecond), Math.max(...perSecond)];
      const colour = /^(Mosquitto|Bare|Receiver)/.test(server)
        ? "#c3cad1"
        : /^(Hand|aedes)/.test(server)
          ? "#737c85"
          : "#2a7ab9";
      parts.push(
        `<text x="${BARS_START - 8}" y="${(y += ROW)}" text-anchor="end">${server}</text>`,
        `<rect x="${BARS_START}" y="${y - 13}" width="${x(middle) - BARS_START}" height="17" fill="${colour}"/>`,
        `<path d="M${x(low)} ${y - 4.5}H${x(high)}" stroke="#222"/>`,
        `<text x="${x(high) + 6}" y="${y}">${shown(middle)}</text>`,
      );
    }
  }
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${y + ROW}" font-family="sans-serif" font-size="13" fill="#222">
<rect width="100%" height="100%" fill="#fff"/>
${parts.join("\n")}
</svg>
`;
}
