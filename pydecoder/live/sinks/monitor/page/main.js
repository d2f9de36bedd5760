// Asks the server for news, and hands it to the panels.

import { byId, write } from "./draw.js";
import { Effort } from "./effort.js";
import { judge, showHealth } from "./health.js";
import { showRaster } from "./raster.js";
import { Run } from "./run.js";
import { Scope } from "./scope.js";
import { Sound } from "./sound.js";
import { Units } from "./units.js";

const GIVE_UP_MS = 3000;
const RETRY_MS = 500;
// Numbers that change faster than this cannot be read.
const READINGS_EVERY_S = 0.4;
const MOST_MESSAGES = 50;

const clockS = () => performance.now() / 1000;
const scope = new Scope(redraw);
const effort = new Effort(redraw);
const units = new Units();
const sound = new Sound(() => run.trace);
let run;
let failed = false;
let chosen = null;
let drawing = false;
let shownReason;
let readAtS = -Infinity;

function begin(id, channel) {
  run = new Run(id, channel);
  for (const part of [scope, effort, units, sound]) part.reset();
  byId("messages").replaceChildren();
}

function showVerdict(verdict) {
  if (verdict.reason === shownReason && clockS() - readAtS < READINGS_EVERY_S) return;
  [shownReason, readAtS] = [verdict.reason, clockS()];
  showHealth(run, verdict);
}

function redraw() {
  if (drawing) return;
  drawing = true;
  requestAnimationFrame(() => {
    drawing = false;
    const verdict = judge(run, failed, clockS());
    showVerdict(verdict);
    for (const panel of [scope, effort, units]) panel.show(run, verdict, clockS());
    showRaster(run, verdict);
    write(byId("source"), run.detail ?? "");
  });
}

// Data grows old without any news, and a tab that is out of sight still shows its title.
function watch() {
  const verdict = judge(run, failed, clockS());
  if (verdict.reason === shownReason) return;
  showVerdict(verdict);
  redraw();
}

function showMessages(messages) {
  const list = byId("messages");
  for (const { time_s: timeS, channel, text } of messages) {
    const line = document.createElement("li");
    const about = channel !== null && run.channels.length > 1 && !run.joint ? `channel ${channel}: ` : "";
    write(line, `${timeS.toFixed(1)} s: ${about}${text}`);
    list.prepend(line);
  }
  while (list.children.length > MOST_MESSAGES) list.lastChild.remove();
}

function showChannels() {
  const select = byId("channel");
  if (String(run.channels) === String([...select.options].map((option) => option.value))) return;
  select.replaceChildren(...run.channels.map((n) => new Option(`Channel ${n}`, n, false, n === run.channel)));
  select.hidden = run.channels.length < 2;
}

async function ask() {
  const asked = { run: run.id, seen: run.seen, ...(chosen !== null && { channel: chosen }) };
  const askedAtS = clockS();
  const reply = await fetch(`feed?${new URLSearchParams(asked)}`, { signal: AbortSignal.timeout(GIVE_UP_MS) });
  const news = await reply.json();
  // Another run or channel has a past of its own, so it is asked for from the start.
  if (news.run !== run.id || news.channel !== run.channel) return begin(news.run, news.channel);
  run.take(news, askedAtS);
  showMessages(news.messages);
  showChannels();
  sound.play(run, judge(run, false, clockS()));
}

byId("channel").addEventListener("change", ({ target }) => (chosen = Number(target.value)));
addEventListener("resize", redraw);
begin();
setInterval(watch, 100);
for (;;) {
  try {
    await ask();
    failed = false;
  } catch (error) {
    if (!failed) console.warn(error);
    failed = true;
  }
  redraw();
  if (failed) await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
}
