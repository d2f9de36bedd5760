// What this page knows of one channel of one run, and how old that knowledge is.

import { Trace } from "./trace.js";

export const HISTORY_S = 8;
// Rates are made every 20 ms whatever the signal does, so a longer silence is a fault on the way.
const OLD_AFTER_S = 0.5;
// A person follows a target better with effort a little calmer than a rig wants it.
const DOUBTS = ["noise", "interference", "no_units", "gain_switched"];
const SMOOTHING_S = 0.12;
const CLIPPED_FOR_S = 0.5;

function samples(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let n = 0; n < text.length; n++) bytes[n] = text.charCodeAt(n);
  return new Float32Array(bytes.buffer);
}

export class Run {
  seen = 0;
  channels = [];
  discharges = [];
  // Those of the units that show on this channel.
  nearby = [];
  efforts = [];
  gaps = [];
  sizes = {};
  doubtful = new Set();
  fitMessage = "the model no longer fits the signal; calibrate again";
  doubtMessage = "";
  madeAtS = -Infinity;
  clippedS = -Infinity;

  constructor(id = "", channel = null) {
    Object.assign(this, { id, channel });
  }

  // `askedAtS` is this browser's clock when it asked, so the age can only be overstated.
  take(news, askedAtS) {
    const { update: seen, channels, joint, status, rates, latency_s: latencyS } = news;
    Object.assign(this, { seen, channels, joint, status, rates, latencyS });
    this.madeAtS = askedAtS + news.waited_s - (rates?.age_s ?? 0);
    const grades = Object.entries(rates?.grades ?? {});
    this.doubtful = new Set(grades.filter(([, grade]) => grade === "doubtful").map(([id]) => Number(id)));
    for (const { event, channel, text } of news.messages) {
      const isOwn = joint || channel === this.channel;
      if (isOwn && ["fit_decayed", "unexplained"].includes(event)) this.fitMessage = text;
      if (isOwn && DOUBTS.includes(event)) this.doubtMessage = text;
      if (isOwn && event === "effort_restored") this.doubtMessage = "";
    }
    if (news.templates) this.takeTemplates(news.templates);
    if (news.signal) this.takeSignal(news.signal);
    const extended = (list, more = []) => list.concat(more).filter(([s]) => s > this.nowS - HISTORY_S);
    this.discharges = extended(this.discharges, news.discharges);
    const distant = new Set(this.templates?.distant);
    this.nearby = this.discharges.filter(([, unit]) => !distant.has(unit));
    this.efforts = extended(this.efforts, this.smoothed(news.efforts ?? []));
  }

  // Each point becomes its time, the smoothed effort, and the effort as it came.
  smoothed(points) {
    let [lastS, level] = this.efforts.at(-1) ?? [-Infinity, 0];
    return points.map(([timeS, effort]) => {
      level = effort + (level - effort) * Math.exp(-Math.abs(timeS - lastS) / SMOOTHING_S);
      lastS = timeS;
      return [timeS, level, effort];
    });
  }

  takeTemplates(templates) {
    const sizeOf = ([unit, shape]) => [unit, Math.max(...shape) - Math.min(...shape)];
    this.templates = templates;
    this.sizes = Object.fromEntries(Object.entries(templates.units).map(sizeOf));
  }

  takeSignal({ rate_hz: rateHz, units, detail, stretches, gaps, clipped }) {
    this.trace ??= new Trace(rateHz, units);
    this.detail = detail;
    if (this.templates) this.trace.setCorner(this.templates.highpass_hz);
    for (const [first, encoded] of stretches) this.trace.add(first, samples(encoded));
    if (clipped) this.clippedS = this.nowS;
    this.gaps = this.gaps
      .concat(gaps.map((frames) => frames.map((frame) => frame / rateHz)))
      .filter(([, stopS]) => stopS > this.nowS - HISTORY_S);
  }

  get nowS() {
    return this.trace?.nowS ?? 0;
  }

  // By id, with the doubtful ones last.
  get units() {
    const ids = Object.keys(this.rates?.rates_hz ?? {}).map(Number);
    return [...ids.filter((id) => !this.doubtful.has(id)), ...ids.filter((id) => this.doubtful.has(id))];
  }

  get clipped() {
    return this.nowS - this.clippedS < CLIPPED_FOR_S;
  }

  isOld(clockS) {
    return clockS - this.madeAtS > OLD_AFTER_S;
  }
}
