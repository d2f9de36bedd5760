// Effort, in percent of the calibrated or marked hold, against a target that exists only here.

import { amplitude, box, byId, curve, fresh, GRID, INK, label, roundUp, write } from "./draw.js";
import { stampDecoded } from "./health.js";
import { HISTORY_S } from "./run.js";

const LEFT = 48;
const RIGHT = 10;
const TOP = 8;
const BOTTOM = 18;
// A ramp is shown this far ahead, and each begins with this much rest.
const AHEAD_S = 4;
const SETTINGS = ["level", "tolerance", "rise", "plateau"];
const TARGET_POINTS = 120;
const NUMBER_EVERY_S = 0.15;
const NOT_MARKED = "Not marked: hold steady for 2 s, then press Enter where pydecoder runs";

export class Effort {
  section = byId("effort");
  target = {};
  writtenAtS = -Infinity;

  constructor(redraw) {
    const restart = () => {
      this.reset();
      redraw();
    };
    for (const id of ["target", ...SETTINGS]) byId(id).addEventListener("change", restart);
    byId("restart").addEventListener("click", restart);
    this.reset();
  }

  // A setting that is out of range is outlined, and its last good value stays in force.
  reset() {
    this.target.kind = byId("target").value;
    for (const input of SETTINGS.map(byId)) {
      if (input.value && input.validity.valid) this.target[input.id] = input.valueAsNumber;
      this.target[input.id] ??= Number(input.defaultValue);
    }
    byId("target-settings").hidden = this.target.kind === "none";
    for (const each of this.section.querySelectorAll(".ramp")) each.hidden = this.target.kind !== "ramp";
    [this.startS, this.inside, this.counted, this.top] = [null, 0, 0, 0];
  }

  // The target at `timeS`. A ramp rests, rises, holds and falls, over and over.
  wanted(timeS) {
    const { kind, level, rise, plateau } = this.target;
    if (kind === "band") return level;
    if (kind === "none" || this.startS === null || timeS < this.startS) return NaN;
    const intoS = ((timeS - this.startS) % (AHEAD_S + 2 * rise + plateau)) - AHEAD_S;
    return level * Math.max(0, Math.min(1, intoS / rise, (2 * rise + plateau - intoS) / rise));
  }

  isInside([timeS, effort]) {
    return Math.abs(100 * effort - this.wanted(timeS)) <= this.target.tolerance;
  }

  show(run, verdict, clockS) {
    const latest = verdict.flowing && run.rates?.effort_valid ? run.efforts.at(-1) : undefined;
    stampDecoded(this.section, verdict, latest);
    const why = run.status?.effort_marked === false ? NOT_MARKED : "Effort is not valid";
    if (verdict.decoded && !latest) stampDecoded(this.section, verdict, true, why);
    if (latest && this.startS === null) this.startS = this.countedS = run.nowS;
    for (const point of this.startS === null ? [] : run.efforts) {
      if (point[0] <= this.countedS) continue;
      [this.countedS, this.counted] = [point[0], this.counted + 1];
      this.inside += this.isInside(point);
    }
    if (!latest || clockS - this.writtenAtS > NUMBER_EVERY_S) {
      this.writtenAtS = latest ? clockS : -Infinity;
      write(byId("effort-now"), latest ? `${Math.round(100 * latest[1])}%` : "–");
      byId("effort-now").classList.toggle("inside", Boolean(latest && this.isInside(latest)));
      const force = latest && run.rates.force !== null && run.templates;
      write(byId("force"), force ? amplitude(run.rates.force, run.templates.force_units) : "");
      const share = `${Math.round((100 * this.inside) / this.counted)}% on target`;
      write(byId("on-target"), this.target.kind !== "none" && this.counted ? share : "of the reference hold");
    }
    const surface = fresh(this.section.querySelector("canvas"));
    if (run.efforts.length || verdict.decoded) this.draw(surface, run, latest);
  }

  draw({ pen, width, height }, { efforts, nowS }, latest) {
    const { kind, level, tolerance } = this.target;
    const aheadS = kind === "ramp" ? AHEAD_S : 0;
    const tallest = Math.max(kind === "none" ? 0 : level + tolerance, ...efforts.map(([, e]) => 100 * e));
    const needed = Math.max(kind === "none" ? 120 : 0, 1.05 * tallest);
    if (needed > this.top || needed < this.top / 2) this.top = 1.15 * needed;
    const [across, down] = [width - LEFT - RIGHT, height - TOP - BOTTOM];
    const x = (timeS) => LEFT + (across * (timeS - nowS + HISTORY_S)) / (HISTORY_S + aheadS);
    const y = (percent) => TOP + down * (1 - Math.max(0, percent) / this.top);

    for (let percent = 0; percent <= this.top; percent += roundUp(this.top / 5)) {
      box(pen, GRID, LEFT, Math.round(y(percent)), across, 1);
      label(pen, `${percent}%`, LEFT - 6, y(percent), "right");
    }
    for (let offsetS = -HISTORY_S; offsetS <= aheadS; offsetS += 2) {
      const text = offsetS ? `${offsetS < 0 ? "−" : "+"}${Math.abs(offsetS)} s` : "now";
      box(pen, offsetS ? GRID : "#aab2bb", Math.round(x(nowS + offsetS)), TOP, 1, down);
      label(pen, text, x(nowS + offsetS), height - 8, offsetS === aheadS ? "right" : "center");
    }
    const wanted = Array.from({ length: TARGET_POINTS + 1 }, (_, n) => {
      const timeS = nowS - HISTORY_S + (n / TARGET_POINTS) * (HISTORY_S + aheadS);
      return [x(timeS), this.wanted(timeS)];
    }).filter(([, percent]) => !Number.isNaN(percent));
    pen.beginPath();
    for (const [at, percent] of wanted) pen.lineTo(at, y(percent + tolerance));
    for (const [at, percent] of wanted.reverse()) pen.lineTo(at, y(percent - tolerance));
    pen.fillStyle = "#009e7333";
    pen.fill();
    const through = (field) => (to) =>
      efforts.forEach((point, n) => {
        if (n && point[0] - efforts[n - 1][0] > 0.05) to(0, NaN);
        to(x(point[0]), y(100 * point[field]));
      });
    curve(pen, "#b6bec6", 1, through(2));
    curve(pen, INK, 2, through(1));
    if (!latest) return;
    pen.beginPath();
    pen.arc(x(latest[0]), y(100 * latest[1]), 6, 0, 2 * Math.PI);
    pen.fillStyle = kind === "none" ? INK : this.isInside(latest) ? "#0b7a52" : "#e08a00";
    pen.fill();
  }
}
