// The signal's panel: its controls, its scale and the sizes above it.

import { amplitude, byId, press, roundUp, write } from "./draw.js";
import { stamp } from "./health.js";
import { Sweep } from "./sweep.js";

const RANGES = [1, 1.5, 2, 3, 5, 7, 10];
const SHRINK_AFTER_S = 3;
const MEASURE_EVERY_S = 0.2;

export class Scope {
  section = byId("scope");
  sweep = new Sweep(this.section.querySelector("canvas"));
  automatic = true;
  range = 0;

  constructor(redraw) {
    const on = (id, event, act) =>
      byId(id).addEventListener(event, () => {
        act();
        press(byId("automatic"), this.automatic);
        redraw();
      });
    const zoom = (factor) => ([this.automatic, this.range] = [false, this.range && roundUp(this.range * factor)]);
    on("larger", "click", () => zoom(0.39));
    on("smaller", "click", () => zoom(1.5));
    on("automatic", "click", () => (this.automatic = !this.automatic) && this.measureAfresh());
    on("hold", "click", () => this.hold(!this.held));
    for (const id of ["span", "band"]) on(id, "change", () => this.measureAfresh());
  }

  reset() {
    this.hold(false);
    this.measureAfresh();
    this.sweep.clear();
  }

  measureAfresh() {
    this.neededS = this.measuredS = -Infinity;
  }

  hold(wanted) {
    const { trace, nearby, gaps, sizes, doubtful } = this.run ?? {};
    this.held = wanted && trace ? { trace: trace.copy(), nearby, gaps, sizes, doubtful } : null;
    press(byId("hold"), Boolean(this.held));
  }

  show(run, verdict) {
    this.run = run;
    if (!verdict.flowing && verdict.state === "stale") stamp(this.section, "Stale", "stale");
    else if (this.held) stamp(this.section, "Held: this is not the present signal", "held");
    else stamp(this.section);
    const shown = this.held ?? run;
    const [band, spanS] = [byId("band").value, Number(byId("span").value)];
    if (run.trace?.end && run.nowS - this.measuredS >= MEASURE_EVERY_S) {
      this.measuredS = run.nowS;
      const sizes = run.trace.measure(band, 1);
      const [tallest, quiet] = [sizes.high - sizes.low, sizes.background].map((v) => amplitude(v, run.trace.units));
      write(byId("sizes"), run.trace.flat ? "" : `${tallest} peak to peak, over ${quiet} of background`);
      if (this.automatic || !this.range) {
        this.fitRange(shown.trace, this.held || spanS > 1 ? shown.trace.measure(band, spanS) : sizes);
      }
    }
    if (!verdict.flowing) write(byId("sizes"), "");
    if (shown.trace?.end) this.sweep.draw(shown, band, spanS, this.range);
  }

  // The range grows at once, and shrinks only after a while, so that sizes can be compared by eye.
  fitRange(trace, { low, high }) {
    const needed = trace.flat || high === low ? this.range || 1 : roundUp(Math.max(high, -low), RANGES);
    if (needed >= this.range || trace.nowS - this.neededS > SHRINK_AFTER_S) {
      [this.range, this.neededS] = [needed, trace.nowS];
    }
  }
}
