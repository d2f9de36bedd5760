// Draws the signal from left to right like an electromyograph, so that potentials stand still and
// only the strip under the sweep needs drawing again.

import { amplitude, box, colour, curve, faded, fresh, GRID, INK, label, LOST, sizeOf } from "./draw.js";

const LEFT = 66;
const RIGHT = 10;
const TOP = 28;
const BOTTOM = 18;
// The blank ahead of the sweep, as a share of the width.
const BLANK = 0.025;
const MARKED_S = [-0.0025, 0.0035];
const LABEL_WIDTH = 16;

export class Sweep {
  constructor(canvas) {
    this.canvas = canvas;
  }

  // `range` is the value at the top.
  draw(shown, band, spanS, range) {
    const { trace, nearby: discharges } = shown;
    const { width, height } = sizeOf(this.canvas);
    const look = String([band, spanS, range, width, height, devicePixelRatio]);
    if (look !== this.look || shown !== this.shown) {
      Object.assign(this, fresh(this.canvas), { look, shown, trace, band, range, drawnTo: -Infinity });
      [this.across, this.down] = [width - LEFT - RIGHT, height - TOP - BOTTOM];
      [this.span, this.markedToS] = [Math.round(spanS * trace.rateHz), -Infinity];
      this.drawAxes(spanS);
    }
    if (this.across < 1) return;
    const { span, across } = this;
    this.oldest = Math.max(0, trace.end - Math.round(span * (1 - BLANK)));
    const unmarked = discharges.find(([timeS]) => timeS > this.markedToS);
    const changed = Math.min(this.drawnTo, unmarked ? this.frameAt(unmarked[0] + MARKED_S[0]) : Infinity);
    const margin = Math.ceil((LABEL_WIDTH * span) / across);
    const start = Math.max(changed - margin, trace.end - span);
    const stop = Math.min(trace.end + Math.round(span * BLANK) + margin, start + span);
    this.rows = this.labelRows(discharges, spanS);
    for (let first = start; first < stop; ) {
      const place = ((first % span) + span) % span;
      const count = Math.min(stop - first, span - place);
      this.drawStrip(place, place + count, margin);
      first += count;
    }
    [this.drawnTo, this.markedToS] = [trace.end, discharges.at(-1)?.[0] ?? -Infinity];
  }

  clear() {
    this.shown = null;
    fresh(this.canvas);
  }

  frameAt = (timeS) => Math.round(timeS * this.trace.rateHz);
  x = (frame) => LEFT + ((frame % this.span) / this.span) * this.across;
  y = (value) => TOP + (this.down / 2) * (1 - Math.max(-1, Math.min(1, value / this.range)));

  drawAxes(spanS) {
    const { pen, trace, across, down, height } = this;
    for (const side of [1, 0, -1]) {
      const text = side ? amplitude(side * this.range, trace.units === "counts" ? "" : trace.units) : "0";
      label(pen, text, LEFT - 10, TOP + (down / 2) * (1 - side), "right");
    }
    for (let line = 0; line <= 10; line += 2) {
      const text = spanS < 1 ? `${Math.round(100 * spanS * line)} ms` : `${(spanS * line) / 10} s`;
      label(pen, text, LEFT + (line * across) / 10, height - 8, line === 10 ? "right" : "center");
    }
  }

  // Each discharge's number goes in the first of two rows that has room, or is left out.
  labelRows(discharges, spanS) {
    const last = [-Infinity, -Infinity];
    const roomS = (LABEL_WIDTH / this.across) * spanS;
    return discharges.map(([timeS, unit]) => {
      const row = spanS > 1 || this.shown.doubtful.has(unit) ? -1 : last.findIndex((earlier) => timeS - earlier > roomS);
      if (row >= 0) last[row] = timeS;
      return row;
    });
  }

  // A place is a frame number modulo the span. Marks reach `margin` frames beyond their own.
  drawStrip(firstPlace, lastPlace, margin) {
    const { pen, span, across, down, trace } = this;
    const edge = (place) => Math.round((LEFT + (place / span) * across) * devicePixelRatio) / devicePixelRatio;
    const [left, right] = [firstPlace ? edge(firstPlace) : LEFT - 8, lastPlace < span ? edge(lastPlace) : this.width];
    pen.save();
    pen.beginPath();
    pen.rect(left, 0, right - left, TOP + down + 2);
    pen.clip();
    box(pen, "white", left, 0, right - left, TOP + down + 2);
    for (let line = 0; line <= 4; line++) box(pen, GRID, LEFT, Math.round(TOP + (line * down) / 4), across, 1);
    for (let line = 0; line <= 10; line++) box(pen, GRID, Math.round(LEFT + (line * across) / 10), TOP, 1, down);
    // The strip may hold the present pass, the one before, or both.
    const pass = trace.end - (trace.end % span);
    for (const origin of [pass - span, pass]) {
      const start = Math.max(this.oldest, origin + Math.max(0, firstPlace - margin));
      const stop = Math.min(trace.end, origin + Math.min(span, lastPlace + margin));
      if (start < stop) this.drawFrames(start, stop);
    }
    box(pen, INK, this.x(trace.end), TOP, 1, down);
    pen.restore();
  }

  drawFrames(start, stop) {
    const { pen, x, frameAt } = this;
    const { nearby: discharges, gaps, sizes, doubtful } = this.shown;
    const within = (fromS, toS) => [Math.max(start, frameAt(fromS)), Math.min(stop, frameAt(toS))];
    for (const [first, last] of gaps.map((gap) => within(...gap))) {
      if (first < last) box(pen, LOST, x(first), TOP, Math.max(2, x(last - 1) - x(first)), this.down);
    }
    this.drawLine(start, stop, discharges.length ? "#7d8791" : INK, 1);
    pen.font = "bold 11px system-ui, sans-serif";
    const marks = [];
    discharges.forEach(([timeS, unit], n) => {
      const [first, last] = within(timeS + MARKED_S[0], timeS + MARKED_S[1]);
      if (first < last && !doubtful.has(unit)) marks.push({ first, last, unit });
      const frame = frameAt(timeS);
      if (frame < start || frame >= stop) return;
      box(pen, doubtful.has(unit) ? faded(unit) : colour(unit), x(frame) - 1, TOP - 3, 2, 7);
      if (this.rows[n] >= 0) label(pen, unit, x(frame), TOP - 10 - 11 * this.rows[n], "center", colour(unit));
    });
    // In an overlap, the tallest unit's colour lies on top.
    marks.sort((a, b) => (sizes[a.unit] ?? 0) - (sizes[b.unit] ?? 0));
    for (const { first, last, unit } of marks) this.drawLine(first, last, colour(unit), 1.6);
  }

  // Where frames outnumber pixels, each pixel shows its extremes, so that no peak is missed.
  drawLine(start, stop, stroke, lineWidth) {
    const { x, y, trace } = this;
    const ring = trace[this.band];
    const at = (frame) => ring[frame % trace.length];
    const step = Math.max(1, Math.floor(this.span / this.across));
    curve(this.pen, stroke, lineWidth, (to) => {
      for (let frame = start; frame < stop; ) {
        const next = Math.min(stop, frame - (frame % step) + step);
        let low = frame;
        let high = frame;
        for (; frame < next; frame++) {
          if (at(frame) < at(low)) low = frame;
          if (at(frame) > at(high)) high = frame;
        }
        to(x(Math.min(low, high)), y(at(Math.min(low, high))));
        if (low !== high) to(x(Math.max(low, high)), y(at(Math.max(low, high))));
      }
    });
  }
}
