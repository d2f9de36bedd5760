// The one verdict on whether to trust the page, and the four readings beside it.

import { byId, write } from "./draw.js";

const LOSS_WORDS = { exact: "samples, exactly", lower_bound: "samples or more", unknown: "samples noticed" };
const WITHOUT_SIGNAL = {
  waiting: ["No signal", "Waiting for the amplifier"],
  no_signal: ["No signal", "The amplifier has stopped sending"],
  disconnected: ["No signal", "The amplifier is disconnected; waiting for it"],
};
const BEFORE_DECODING = {
  placing: ["Place the needle", "Then press Enter where pydecoder runs"],
  calibrating: ["Calibrating", "Hold a steady, light contraction, and keep the needle still"],
};

// `flowing` says that the signal is current, `decoded` that the rates are too.
export function judge(run, failed, clockS) {
  const stale = (title, reason, more) => ({ state: "stale", title, reason, ...more });
  const { status, rates } = run;
  if (status?.state === "ended") return stale("Stale: ended", "The run is over; a new one will appear here");
  if (failed) return stale("Stale: no connection", "This page cannot reach pydecoder, and keeps trying");
  if (!status) return { state: "connecting", title: "Connecting", reason: "" };
  if (run.isOld(clockS)) return stale("Stale: no news", "pydecoder or the link to it has stalled");
  if (status.state in WITHOUT_SIGNAL) {
    const [title, reason] = WITHOUT_SIGNAL[status.state];
    return stale(`Stale: ${title}`, reason, { heard: true });
  }
  const current = { heard: true, flowing: true };
  if (status.state in BEFORE_DECODING) {
    const [title, reason] = BEFORE_DECODING[status.state];
    return { state: "calibrating", title, reason, ...current };
  }
  if (!rates || rates.stale) return stale(rates?.effort_valid ? "Stale rates" : "Stale", whyStale(run), current);
  const count = run.units.length - run.doubtful.size;
  const others = run.doubtful.size ? `, and ${run.doubtful.size} doubtful` : "";
  const reason = run.units.length ? `Decoding ${count} unit${count === 1 ? "" : "s"}${others}` : "No unit has been found yet";
  return { state: "live", title: "Live", reason, decoded: true, ...current };
}

function whyStale({ status, rates, trace, clipped, fitMessage, doubtMessage }) {
  if (clipped) return "The signal is clipped; lower the amplifier's gain";
  if (trace?.flat) return "The signal is flat; check the electrode";
  if (status.state === "catching_up") return "Decoding is behind the signal";
  const message = doubtMessage || (status.fit_ok === false ? fitMessage : "");
  if (message) return message[0].toUpperCase() + message.slice(1);
  if (status.signal_ok === false) return "The signal is disturbed";
  if (rates?.effort_valid) return "Effort is valid, but the units' rates are not";
  return "Rates cannot be trusted; see the messages below";
}

function signal(run, verdict) {
  if (!verdict.flowing) return ["bad", "None", ""];
  const rate = run.trace ? `${Number((run.trace.rateHz / 1000).toFixed(2))} kHz` : "";
  const aside = run.status.set_aside ?? [];
  if (aside.length && verdict.decoded) return ["warn", "Set aside", `channel ${aside.join(", ")}`];
  if (run.clipped) return ["bad", "Clipped", rate];
  if (run.trace?.flat) return ["bad", "Flat", rate];
  if (run.status.signal_ok === false && !verdict.decoded) return ["warn", "Disturbed", rate];
  if (!run.status.mains_hz) return ["good", "OK", rate];
  const size = `${Number(run.status.mains_rms.toPrecision(2))} ${run.trace?.units ?? ""}`;
  return ["warn", `${Math.round(run.status.mains_hz)} Hz mains`, `${size} RMS, cancelled`];
}

function fit({ status }, verdict) {
  if (!verdict.flowing || status.fit_ok === undefined) return;
  const unexplained = `${Math.round(100 * status.unexplained)}% unexplained`;
  return status.fit_ok ? ["good", "OK", unexplained] : ["bad", "Poor", unexplained];
}

function loss({ status: { lost_samples: lost, loss, dropped }, gaps }, verdict) {
  const count = lost.toLocaleString("en");
  if (!verdict.flowing) return ["", count, "samples, before this"];
  const detail = dropped ? `${dropped} events dropped` : LOSS_WORDS[loss];
  const tone = gaps.length || dropped ? "warn" : !lost && loss === "exact" ? "good" : "";
  return [tone, count, detail];
}

function latency({ latencyS }, verdict) {
  if (!verdict.flowing || !latencyS?.length) return;
  const [median, p99] = latencyS.map((seconds) => (1000 * seconds).toFixed(1));
  return [median > 50 ? "warn" : "", `${median} ms`, `p99 ${p99} ms`];
}

export function showHealth(run, verdict) {
  document.body.dataset.state = verdict.state;
  write(document.querySelector("title"), `${verdict.title} · pydecoder`);
  write(byId("state"), verdict.title);
  write(byId("reason"), verdict.reason);
  for (const [name, read] of Object.entries({ signal, fit, loss, latency })) {
    const [tone, value, detail] = (verdict.heard && read(run, verdict)) || ["", "–", ""];
    const tile = byId(`${name}-health`);
    tile.className = tone;
    write(tile.querySelector("b"), value);
    write(tile.querySelector("span"), detail);
  }
}

// `mode` is "stale", "held" or "" for a plain remark.
export function stamp(section, text = "", mode = "") {
  section.className = mode;
  write(section.querySelector(".stamp"), text);
}

// For a panel of decoded results. `remark` stands in it while they are good.
export function stampDecoded(section, verdict, good, remark) {
  if (good) stamp(section, remark);
  else if (verdict.state === "stale") stamp(section, "Stale", "stale");
  else stamp(section, verdict.state === "calibrating" ? "After calibration" : "");
}
