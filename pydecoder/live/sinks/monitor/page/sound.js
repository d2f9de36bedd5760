// The signal as sound. Its gain is set once, so a needle that nears a unit is heard to.

import { byId, press } from "./draw.js";

// Sound is queued this far ahead to ride out uneven arrival, and is skipped if it gets further.
const LEAD_S = 0.12;
const MOST_LEAD_S = 0.4;
// The background's share of full scale, with the volume at its middle.
const BACKGROUND = 0.01;
const LOWEST_RATE_HZ = 8000;

export class Sound {
  wanted = false;

  constructor(currentTrace) {
    byId("sound").addEventListener("click", () => {
      press(byId("sound"), (this.wanted = !this.wanted));
      this.reset();
      // Some browsers let sound start only within a click.
      if (this.wanted && currentTrace()) this.open(currentTrace());
    });
  }

  reset() {
    [this.gain, this.played] = [0, null];
    if (this.wanted) return;
    this.context?.close();
    this.context = null;
  }

  // At the signal's own rate, because blocks resampled one by one click where they join, and a
  // click sounds like a potential.
  open(trace) {
    this.repeats = Math.ceil(LOWEST_RATE_HZ / trace.rateHz);
    const sampleRate = Math.round(trace.rateHz * this.repeats);
    if (this.context?.sampleRate === sampleRate) return;
    this.context?.close();
    this.context = new AudioContext({ sampleRate });
    this.queuedTo = 0;
  }

  play({ trace }, verdict) {
    if (!this.wanted || !trace) return;
    const first = Math.max(this.played ?? trace.end, trace.end - Math.round(LEAD_S * 2 * trace.rateHz));
    this.played = trace.end;
    if (!verdict.flowing || trace.flat || first === trace.end) return;
    this.open(trace);
    this.gain ||= BACKGROUND / (trace.measure("wide", 1).background || Infinity);
    const { context, repeats } = this;
    const now = Math.round(context.currentTime * context.sampleRate);
    if (this.queuedTo > now + MOST_LEAD_S * context.sampleRate) return;
    if (this.queuedTo <= now) this.queuedTo = now + Math.round(LEAD_S * context.sampleRate);

    const gain = this.gain * 10 ** (byId("volume").value / 20);
    const band = byId("band").value;
    const buffer = context.createBuffer(1, (trace.end - first) * repeats, context.sampleRate);
    buffer.getChannelData(0).forEach((_, n, sound) => {
      const [frame, share] = [first + Math.floor(n / repeats), ((n % repeats) + 1) / repeats];
      const value = share * trace.at(band, frame) + (1 - share) * trace.at(band, frame - 1);
      // The limiter spares the ears a knock on the needle.
      sound[n] = Math.tanh(gain * value) || 0;
    });
    const source = new AudioBufferSourceNode(context, { buffer });
    source.connect(context.destination);
    source.start(this.queuedTo / context.sampleRate);
    this.queuedTo += buffer.length;
  }
}
