// The last seconds of one channel's signal, in two bands. Samples are known by their frame number.

const KEPT_S = 6;
const WIDE_HZ = 10;
export const SHARP_HZ = 250;

// A second-order Butterworth high-pass, as in the decoder.
class HighPass {
  constructor(cornerHz, rateHz) {
    const k = Math.tan((Math.PI * cornerHz) / rateHz);
    this.gain = 1 / (1 + Math.SQRT2 * k + k * k);
    this.a1 = 2 * (k * k - 1) * this.gain;
    this.a2 = (1 - Math.SQRT2 * k + k * k) * this.gain;
    this.restart();
  }

  restart() {
    this.x1 = NaN;
  }

  next(x) {
    // Starting as if the input had always been there keeps an offset from ringing.
    if (Number.isNaN(this.x1)) [this.x1, this.x2, this.y1, this.y2] = [x, x, 0, 0];
    const y = this.gain * (x - 2 * this.x1 + this.x2) - this.a1 * this.y1 - this.a2 * this.y2;
    this.x2 = this.x1;
    this.x1 = x;
    this.y2 = this.y1;
    this.y1 = y;
    return y;
  }
}

export class Trace {
  constructor(rateHz, units) {
    Object.assign(this, { rateHz, units, length: Math.ceil(KEPT_S * rateHz), end: 0, changedAt: 0 });
    this.wide = new Float32Array(this.length).fill(NaN);
    this.sharp = this.wide.slice();
    this.filters = { wide: new HighPass(WIDE_HZ, rateHz) };
    this.setCorner(SHARP_HZ);
  }

  get nowS() {
    return this.end / this.rateHz;
  }

  // Whether the input has stood still for 60 ms, which is the decoder's rule too.
  get flat() {
    return this.end - this.changedAt > 0.06 * this.rateHz;
  }

  setCorner(cornerHz) {
    if (cornerHz !== this.cornerHz) this.filters.sharp = new HighPass(cornerHz, this.rateHz);
    this.cornerHz = cornerHz;
  }

  add(first, values) {
    for (const band of ["wide", "sharp"]) {
      const [ring, filter] = [this[band], this.filters[band]];
      for (let n = Math.max(this.end, first - this.length); n < first; n++) ring[n % this.length] = NaN;
      if (first !== this.end) filter.restart();
      values.forEach((value, n) => (ring[(first + n) % this.length] = filter.next(value)));
    }
    values.forEach((value, n) => {
      if (value !== this.last) [this.last, this.changedAt] = [value, first + n];
    });
    this.end = first + values.length;
  }

  at(band, frame) {
    const kept = frame >= 0 && frame < this.end && frame >= this.end - this.length;
    return kept ? this[band][frame % this.length] : NaN;
  }

  copy() {
    const rings = { wide: this.wide.slice(), sharp: this.sharp.slice() };
    return Object.assign(Object.create(Trace.prototype), this, rings);
  }

  // Of the last `spanS`: the extremes, and the spread of what lies between potentials.
  measure(band, spanS) {
    const count = Math.round(spanS * this.rateHz);
    const every = Math.ceil(count / 500);
    const sizes = [];
    const ring = this[band];
    let [low, high] = [0, 0];
    for (let frame = Math.max(0, this.end - count); frame < this.end; frame++) {
      const value = ring[frame % this.length];
      if (value < low) low = value;
      if (value > high) high = value;
      if (frame % every === 0 && !Number.isNaN(value)) sizes.push(Math.abs(value));
    }
    // A quarter of normal noise lies within 0.319 of its standard deviation.
    const quartile = Float32Array.from(sizes).sort()[sizes.length >> 2] ?? 0;
    return { low, high, background: quartile / 0.319 };
  }
}
