// Keeps the cursor and the view, and turns keys into requests. Requests go one at a time, in order.

import { box, byId, fresh, sizeOf, write } from "./draw.js";
import { drawDetail, drawPotentials, drawRate, drawWhole, lanes, timeAxis } from "./panels.js";
import { SvgPen } from "./svg.js";

const PANELS = { detail: drawDetail, rate: drawRate, whole: drawWhole, potentials: drawPotentials };
const SHORTEST_S = 0.004;
const PLACE_S = 0.15;
const FIRST = -1e9;

const canvas = (name) => byId(name).firstElementChild;
const state = { channel: 0, unit: -1, time: 0, start: 0, stop: 0, order: FIRST };
let review, channel, shown, suggested;
let gain = 1;
let queue = Promise.resolve();
let waiting = 0;

async function ask(action, more = {}) {
  const reply = await fetch("ask", { method: "POST", body: JSON.stringify({ ...state, action, ...more }) });
  if (!reply.ok) throw new Error(await reply.text());
  return reply.json();
}

function say(text, refused = false) {
  write(byId("message"), text);
  byId("message").classList.toggle("refused", refused);
}

// Only the last of a burst of steps is drawn.
function then(step) {
  document.body.ariaBusy = ++waiting > 0;
  queue = queue
    .then(step)
    .then(() => waiting === 1 && refresh())
    .catch((error) => say(`No answer (${error.message}). Edits that were confirmed are saved; run the command again to go on.`, true))
    .finally(() => (document.body.ariaBusy = --waiting > 0));
}

async function refresh() {
  const view = await ask("view", { columns: sizeOf(canvas("detail")).width });
  if (view.refused) return say(view.text, true);
  if (view.units.length && !view.units.some(({ id }) => id === state.unit)) {
    state.unit = view.units[0].id;
    return refresh();
  }
  shown = { ...view, ...state, channel, gain, forceUnits: review.force_units };
  for (const [name, draw] of Object.entries(PANELS)) draw(fresh(canvas(name)), shown);
}

const span = () => state.stop - state.start;
const within = (time) => Math.max(0, Math.min(channel.duration, time));

function show(start, width = span()) {
  width = within(Math.max(SHORTEST_S, width));
  state.start = Math.max(0, Math.min(channel.duration - width, start));
  state.stop = state.start + width;
}

function follow(time) {
  state.time = within(time);
  if (time < state.start || time > state.stop) show(time - span() / 2);
}

function moveTo(time) {
  follow(time);
  state.order = state.time;
}

function zoom(factor, time = state.time) {
  const width = Math.max(SHORTEST_S, span() * factor);
  const isVisible = time >= state.start && time <= state.stop;
  show(time - width * (isVisible ? (time - state.start) / span() : 0.5), width);
}

function pan(share) {
  show(state.start + share * span());
  moveTo((state.start + state.stop) / 2);
}

function chooseUnit(step) {
  const ids = shown.units.map(({ id }) => id);
  state.unit = ids.at((ids.indexOf(state.unit) + step) % ids.length) ?? -1;
}

function chooseChannel(number) {
  channel = review.channels.find((each) => each.number === number);
  Object.assign(state, { channel: number, order: FIRST });
  byId("channel").value = number;
  show(state.start, span() || channel.duration);
}

async function act(action, more) {
  const answer = await ask(action, more);
  if (answer.text) say(answer.text, answer.refused ?? false);
  if (answer.saved) write(byId("saved"), `Saved to ${review.output} at ${new Date().toLocaleTimeString()}`);
  if ((answer.channel ?? state.channel) !== state.channel) chooseChannel(answer.channel);
  if (answer.unit >= 0) state.unit = answer.unit;
  if (typeof answer.time_s === "number") (answer.saved ? follow : moveTo)(answer.time_s);
  return answer;
}

async function toPlace(action) {
  const place = await act(action);
  if (place.ended) state.order = action === "next_place" ? FIRST : -FIRST;
  if (place.order === undefined) return;
  [state.order, suggested] = [place.order, place.other];
  show(place.time_s - PLACE_S / 2, PLACE_S);
}

// It opens at once, so that no digit typed after its key is lost.
function question(text, use, offered = () => "") {
  const [form, input] = [byId("question"), byId("answer")];
  const open = (isOpen) => ([form.hidden, byId("message").hidden] = [!isOpen, isOpen]);
  write(byId("asked"), text);
  open(true);
  input.value = offered() ?? "";
  input.focus();
  input.select();
  input.onblur = () => open(false);
  input.onkeydown = ({ key }) => {
    if (key === "Escape") input.blur();
  };
  form.onsubmit = (event) => {
    event.preventDefault();
    const value = Number(input.value);
    input.blur();
    then(() => use(value));
  };
}

function saveFigure() {
  const [detail, rate] = ["detail", "rate"].map((name) => sizeOf(canvas(name)));
  const pen = new SvgPen(detail.width, detail.height + rate.height);
  box(pen, "white", 0, 0, detail.width, detail.height + rate.height);
  drawDetail({ pen, ...detail }, shown, true);
  pen.top = detail.height;
  drawRate({ pen, ...rate }, shown);
  pen.download(`${review.name.replace(/\.\w*$/, "")}-${state.start.toFixed(3)}s.svg`);
}

const step = (work) => () => then(work);
const request = (action) => step(() => act(action));
const [undo, redo, erase] = ["undo", "redo", "delete"].map(request);
const closer = step(() => zoom(0.5));

// As the page lists them: the keys, what they do, and each key's action.
const KEYS = [
  ["N", "next place to look at", { n: step(() => toPlace("next_place")) }],
  ["P", "previous place", { p: step(() => toPlace("previous_place")) }],
  ["↑ ↓", "choose a unit", { arrowup: step(() => chooseUnit(-1)), arrowdown: step(() => chooseUnit(1)) }],
  ["← →", "go to its discharges", { arrowleft: request("previous_discharge"), arrowright: request("next_discharge") }],
  [", .", "nudge the cursor", { ",": step(() => moveTo(state.time - span() / 100)), ".": step(() => moveTo(state.time + span() / 100)) }],
  ["Shift ← →", "pan, or drag", { "shift+arrowleft": step(() => pan(-0.5)), "shift+arrowright": step(() => pan(0.5)) }],
  ["+ − 0", "zoom in, out, or to all", { "+": closer, "=": closer, "-": step(() => zoom(2)), 0: step(() => show(0, Infinity)) }],
  ["[ ]", "smaller or larger residual", { "[": step(() => (gain /= 1.5)), "]": step(() => (gain *= 1.5)) }],
  ["G", "go to a time", { g: () => question("Go to second", moveTo) }],
  ["C", "next channel", { c: step(() => chooseChannel(review.channels.at(review.channels.indexOf(channel) + 1 - review.channels.length).number)) }],
  ["A", "add a discharge (★)", { a: request("add") }],
  ["Shift A", "start a new unit here", { "shift+a": request("add_unit") }],
  ["D", "delete the discharge", { d: erase, delete: erase }],
  ["R", "reassign it", { r: () => question("Give this discharge to unit", (other) => act("reassign", { other })) }],
  ["K", "keep it as right (★)", { k: request("keep") }],
  ["E", "resolve the view again", { e: request("resolve") }],
  ["M", "merge another unit in", { m: () => question("Into the chosen unit, merge unit", (other) => act("merge", { other }), () => suggested) }],
  ["S", "split the unit by shape", { s: request("split") }],
  ["Shift S", "split it at the cursor", { "shift+s": request("split_here") }],
  ["X", "remove the unit", { x: request("remove") }],
  ["Z Y", "undo, redo", { z: undo, "ctrl+z": undo, y: redo, "ctrl+y": redo, "ctrl+shift+z": redo }],
  ["V", "save the view as SVG", { v: step(() => refresh().then(saveFigure)) }],
];
const actions = new Map(KEYS.flatMap(([, , bound]) => Object.entries(bound)));

addEventListener("keydown", (event) => {
  // Shift and AltGr are how some keyboards reach signs and digits.
  const isSign = /^[^a-z]$/i.test(event.key);
  const isControl = (event.ctrlKey || event.metaKey || event.altKey) && !event.getModifierState("AltGraph");
  const action = actions.get(`${isControl ? "ctrl+" : ""}${event.shiftKey && !isSign ? "shift+" : ""}${event.key.toLowerCase()}`);
  if (!action || event.target !== document.body || (event.repeat && /^([a-z]|delete)$/i.test(event.key))) return;
  event.preventDefault();
  action();
});

function listenToPointer(detail) {
  const timeAt = (name, x, start, stop) => timeAxis(sizeOf(canvas(name)).width, start, stop).time(x);
  const visibleTime = (x) => timeAt("detail", x, shown.start, shown.stop);
  let dragged = 0;
  detail.onpointerdown = () => (dragged = 0);
  detail.onpointermove = ({ buttons, movementX }) => {
    if (buttons && (dragged += Math.abs(movementX)) > 3) then(() => show(state.start - timeAt("detail", movementX, 0, span()) + timeAt("detail", 0, 0, span())));
  };
  detail.onclick = ({ offsetX, offsetY }) => {
    if (dragged > 3) return;
    const { unitsTop, unit: lane } = lanes(sizeOf(detail).height, shown.units.length);
    const unit = shown.units[Math.floor((offsetY - unitsTop) / lane)];
    const [time, reach] = [visibleTime(offsetX), visibleTime(offsetX + 8) - visibleTime(offsetX)];
    const marks = (unit?.times ?? []).filter((each) => Math.abs(each - time) < reach);
    const nearest = marks.sort((a, b) => Math.abs(a - time) - Math.abs(b - time))[0];
    then(() => {
      state.unit = unit?.id ?? state.unit;
      if (time >= shown.start && time <= shown.stop) moveTo(nearest ?? time);
    });
  };
  detail.onwheel = (event) => {
    event.preventDefault();
    const [time, factor] = [visibleTime(event.offsetX), 1.3 ** Math.max(-1, Math.min(1, event.deltaY / 50))];
    then(() => zoom(factor, time));
  };
  const jump = (time) => then(() => (moveTo(time), show(time - span() / 2)));
  canvas("rate").onclick = ({ offsetX }) => jump(timeAt("rate", offsetX, shown.rates.start, shown.rates.stop));
  canvas("whole").onclick = ({ offsetX }) => jump(timeAt("whole", offsetX, 0, channel.duration));
}

then(async () => {
  review = await ask("open");
  write(byId("name"), review.name);
  write(byId("saved"), `Each edit is saved to ${review.output}`);
  document.title = `${review.name}: pydecoder review`;
  const select = byId("channel");
  select.append(...review.channels.map(({ number, name }) => new Option(`Channel ${number} ${name}`, number)));
  select.hidden = review.channels.length < 2;
  select.onchange = () => (select.blur(), then(() => chooseChannel(Number(select.value))));
  for (const [keys, meaning] of KEYS.filter(([keys]) => keys !== "C" || !select.hidden)) {
    write(byId("keys").appendChild(document.createElement("dt")), keys);
    write(byId("keys").appendChild(document.createElement("dd")), meaning);
  }
  chooseChannel(review.channels[0].number);
  listenToPointer(canvas("detail"));
  addEventListener("resize", step(() => {}));
});
