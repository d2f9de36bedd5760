// A row of ticks for each unit.

import { box, byId, colour, faded, fresh, GRID, label, LOST } from "./draw.js";
import { stampDecoded } from "./health.js";

const SPAN_S = 4;
const LEFT = 26;
const RIGHT = 10;
const BOTTOM = 18;
const TALLEST_ROW = 44;

export function showRaster(run, verdict) {
  const section = byId("raster");
  stampDecoded(section, verdict, verdict.decoded);
  const { pen, width, height } = fresh(section.querySelector("canvas"));
  const { units, nowS } = run;
  if (!units.length) return;
  const down = height - BOTTOM;
  const x = (timeS) => LEFT + (width - LEFT - RIGHT) * Math.max(0, 1 - (nowS - timeS) / SPAN_S);
  for (let agoS = 0; agoS <= SPAN_S; agoS++) {
    box(pen, GRID, Math.round(x(nowS - agoS)), 0, 1, down);
    label(pen, agoS ? `−${agoS} s` : "now", x(nowS - agoS), height - 8, agoS ? "center" : "right");
  }
  for (const [startS, stopS] of run.gaps) {
    if (stopS > nowS - SPAN_S) box(pen, LOST, x(startS), 0, Math.max(1, x(stopS) - x(startS)), down);
  }
  const row = Math.min(TALLEST_ROW, down / units.length);
  const tops = new Map(units.map((unit, index) => [unit, index * row]));
  pen.font = `bold ${Math.min(11, row + 1)}px system-ui, sans-serif`;
  for (const [unit, top] of tops) label(pen, unit, LEFT - 6, top + row / 2, "right", colour(unit));
  for (const [timeS, unit] of run.discharges) {
    if (timeS < nowS - SPAN_S || !tops.has(unit)) continue;
    const fill = run.doubtful.has(unit) ? faded(unit) : colour(unit);
    box(pen, fill, x(timeS) - 0.75, tops.get(unit) + 0.18 * row, 1.5, 0.64 * row);
  }
}
