// The signal. It is swept from left to right like an electromyograph's, so potentials stand still.

import { amplitude, box, byId, colour, curve, fresh, GRID, INK, label, LOST, press, roundUp, write } from "./draw.js";
import { stamp } from "./health.js";

const LEFT = 66;
const RIGHT = 10;
const TOP = 28;
const BOTTOM = 18;
// The blank ahead of the sweep, as a share of the width.
const BLANK = 0.025;
const MARKED_S = [-0.0025, 0.0035];
const RANGES = [1, 1.5, 2, 3, 5, 7, 10];
const SHRINK_AFTER_S = 3;
const MEASURE_EVERY_S = 0.25;

export class Scope {
  section = byId("scope");
  automatic = true;
  range = 0;

  constructor(redraw) {
    const on = (id, act) =>
      byId(id).addEventListener("click", () => {
        act();
        press(byId("automatic"), this.automatic);
        redraw();
      });
    const zoom = (factor) => ([this.automatic, this.range] = [false, this.range && roundUp(this.range * factor)]);
    on("larger", () => zoom(0.39));
    on("smaller", () => zoom(1.5));
    on("automatic", () => ([this.automatic, this.neededS] = [!this.automatic, -Infinity]));
    on("hold", () => this.hold(!this.held));
    for (const id of ["span", "band"]) byId(id).addEventListener("change", redraw);
  }

  reset() {
    this.hold(false);
    this.neededS = this.measuredS = -Infinity;
  }

  hold(wanted) {
    const { trace, discharges, gaps, sizes } = this.run ?? {};
    this.held = wanted && trace ? { trace: trace.copy(), discharges, gaps, sizes } : null;
    press(byId("hold"), Boolean(this.held));
  }

  show(run, verdict) {
    this.run = run;
    if (!verdict.flowing && verdict.state === "stale") stamp(this.section, "Stale", "stale");
    else if (this.held) stamp(this.section, "Held: this is not the present signal", "held");
    else stamp(this.section);
    const surface = fresh(this.section.querySelector("canvas"));
    const shown = this.held ?? run;
    if (!verdict.flowing) write(byId("sizes"), "");
    if (!shown.trace) return;
    const [band, spanS] = [byId("band").value, Number(byId("span").value)];
    if (verdict.flowing) this.showSizes(run.trace, band);
    if (this.automatic || !this.range) this.fitRange(shown.trace, band, spanS);
    this.drawGrid(surface, spanS, shown.trace.units);
    this.drawSweep(surface, shown, band, spanS);
  }

  showSizes(trace, band) {
    if (trace.nowS - this.measuredS < MEASURE_EVERY_S) return;
    this.measuredS = trace.nowS;
    const { low, high, background } = trace.measure(band, 1);
    const [tallest, quiet] = [high - low, background].map((size) => amplitude(size, trace.units));
    write(byId("sizes"), trace.flat ? "" : `${tallest} peak to peak, over ${quiet} of background`);
  }

  // The range grows at once, and shrinks only after a while, so that sizes can be compared by eye.
  fitRange(trace, band, spanS) {
    const { low, high } = trace.measure(band, Math.max(spanS, 0.3));
    const needed = trace.flat || high === low ? this.range || 1 : roundUp(Math.max(high, -low), RANGES);
    if (needed >= this.range || trace.nowS - this.neededS > SHRINK_AFTER_S) {
      [this.range, this.neededS] = [needed, trace.nowS];
    }
  }

  drawGrid({ pen, width, height }, spanS, units) {
    const [across, down] = [width - LEFT - RIGHT, height - TOP - BOTTOM];
    for (let line = 0; line <= 4; line++) {
      const y = Math.round(TOP + (line * down) / 4);
      box(pen, GRID, LEFT, y, across, 1);
      if (line % 2) continue;
      const text = line === 2 ? "0" : amplitude(this.range * (1 - line / 2), units === "counts" ? "" : units);
      label(pen, text, LEFT - 6, y, "right");
    }
    for (let line = 0; line <= 10; line++) {
      const x = Math.round(LEFT + (line * across) / 10);
      box(pen, GRID, x, TOP, 1, down);
      const text = spanS < 1 ? `${Math.round(100 * spanS * line)} ms` : `${(spanS * line) / 10} s`;
      if (line % 2 === 0) label(pen, text, x, height - 8, line === 10 ? "right" : "center");
    }
  }

  drawSweep({ pen, width, height }, { trace, discharges, gaps, sizes }, band, spanS) {
    const [across, down] = [width - LEFT - RIGHT, height - TOP - BOTTOM];
    const span = Math.round(spanS * trace.rateHz);
    const oldest = trace.end - Math.round(span * (1 - BLANK));
    const x = (frame) => LEFT + ((frame % span) / span) * across;
    const y = (value) => TOP + (down / 2) * (1 - Math.max(-1, Math.min(1, value / this.range)));
    const frameAt = (timeS) => Math.round(timeS * trace.rateHz);
    // Calls `act` for the visible frames from `start` to `stop`, on each side of the right edge.
    const visible = (start, stop, act) => {
      for (start = Math.max(start, oldest, 0), stop = Math.min(stop, trace.end); start < stop; ) {
        const edge = Math.min(stop, start - (start % span) + span);
        act(start, edge);
        start = edge;
      }
    };
    // Where frames outnumber pixels, each pixel shows its extremes, so that no peak is missed.
    const step = Math.max(1, Math.floor(span / across));
    const line = (stroke, lineWidth) => (start, stop) =>
      curve(pen, stroke, lineWidth, (to) => {
        for (let frame = start; frame < stop; ) {
          const next = Math.min(stop, frame - (frame % step) + step);
          let [low, high] = [frame, frame];
          for (; frame < next; frame++) {
            if (trace.at(band, frame) < trace.at(band, low)) low = frame;
            if (trace.at(band, frame) > trace.at(band, high)) high = frame;
          }
          for (const n of low < high ? [low, high] : [high, low]) to(x(n), y(trace.at(band, n)));
        }
      });

    for (const [startS, stopS] of gaps) {
      visible(frameAt(startS), frameAt(stopS), (start, stop) =>
        box(pen, LOST, x(start), TOP, Math.max(2, ((stop - start) / span) * across), down));
    }
    visible(oldest, trace.end, line(discharges.length ? "#7d8791" : INK, 1));
    // In an overlap, the tallest unit's colour lies on top.
    const marked = discharges.filter(([timeS]) => frameAt(timeS) >= oldest);
    for (const [timeS, unit] of [...marked].sort(([, a], [, b]) => (sizes[a] ?? 0) - (sizes[b] ?? 0))) {
      visible(...MARKED_S.map((offsetS) => frameAt(timeS + offsetS)), line(colour(unit), 1.6));
    }
    pen.font = "bold 11px system-ui, sans-serif";
    const labelled = [-Infinity, -Infinity];
    for (const [timeS, unit] of marked) {
      const frame = frameAt(timeS);
      box(pen, colour(unit), x(frame) - 1, TOP - 3, 2, 7);
      const row = labelled.findIndex((last) => Math.abs(x(frame) - last) > (unit > 9 ? 16 : 11));
      if (row < 0 || spanS > 1) continue;
      labelled[row] = x(frame);
      label(pen, unit, x(frame), TOP - 10 - 11 * row, "center", colour(unit));
    }
    box(pen, INK, x(trace.end), TOP, 1, down);
  }
}
