// What the panels share: canvases, each unit's colour, and the wording of numbers.

export const INK = "#22262b";
export const SOFT = "#5d6771";
export const GRID = "#e4e8ec";
export const LOST = "#f6d9a8";

// The same as in `pydecoder report`.
const COLOURS = [
  "#0072b2", "#e08a00", "#009e73", "#cc3311", "#8856a7", "#8c613c",
  "#d667a9", "#33a9dc", "#8a9a1b", "#332288", "#11695f", "#882255",
];
const VOLTS = new Map([["V", 1], ["mV", 1e-3], ["uV", 1e-6], ["µV", 1e-6]]);

export const byId = (id) => document.getElementById(id);
export const colour = (unit) => COLOURS[(unit + COLOURS.length - 1) % COLOURS.length];
export const faded = (unit) => `${colour(unit)}55`;

// The only way that words reach the page, so none is ever taken for markup.
export function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function press(button, pressed) {
  button.setAttribute("aria-pressed", pressed);
}

// Sizes are kept, because asking for one after any change of text makes the browser lay the page out.
const sizes = new WeakMap();
const measure = (canvas) => sizes.set(canvas, { width: canvas.clientWidth, height: canvas.clientHeight });
const resizes = new ResizeObserver((changes) => {
  for (const { target } of changes) target.isConnected ? measure(target) : resizes.unobserve(target);
  dispatchEvent(new Event("resize"));
});

export function sizeOf(canvas) {
  if (!sizes.has(canvas)) {
    measure(canvas);
    resizes.observe(canvas);
  }
  return sizes.get(canvas);
}

// A cleared canvas that is drawn on in CSS pixels.
export function fresh(canvas) {
  const { width, height } = sizeOf(canvas);
  const [across, down] = [width, height].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== across || canvas.height !== down) [canvas.width, canvas.height] = [across, down];
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  Object.assign(pen, { font: "11px system-ui, sans-serif", textBaseline: "middle", lineJoin: "bevel" });
  return { pen, width, height };
}

export function label(pen, text, x, y, align = "center", fill = SOFT) {
  Object.assign(pen, { textAlign: align, fillStyle: fill });
  pen.fillText(text, x, y);
}

export function box(pen, fill, x, y, width, height) {
  pen.fillStyle = fill;
  pen.fillRect(x, y, width, height);
}

// A line through the points that `trace` gives to its argument, broken where a y is not a number.
export function curve(pen, strokeStyle, lineWidth, trace) {
  let joined = false;
  pen.beginPath();
  trace((x, y) => {
    if (!Number.isNaN(y)) joined ? pen.lineTo(x, y) : pen.moveTo(x, y);
    joined = !Number.isNaN(y);
  });
  Object.assign(pen, { strokeStyle, lineWidth });
  pen.stroke();
}

// The least of the `steps`, times a power of ten, that reaches `value`.
export function roundUp(value, steps = [1, 2, 5, 10]) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return decade * steps.find((step) => decade * step >= value * 0.999);
}

export function amplitude(value, units) {
  const volts = Math.abs(value) * VOLTS.get(units);
  if (VOLTS.has(units)) {
    const [size, name] = volts >= 0.9995 ? [1, "V"] : volts >= 0.9995e-3 ? [1e-3, "mV"] : [1e-6, "µV"];
    [value, units] = [(value * VOLTS.get(units)) / size, name];
  }
  return `${Number(value.toPrecision(Math.abs(value) < 100 ? 2 : 3))} ${units}`.replace("-", "−");
}
