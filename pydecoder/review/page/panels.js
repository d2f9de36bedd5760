// Draws each panel with a pen, which is a canvas's or an SVG file's. A figure has no cursor.

import { GRID, INK, SOFT, amplitude, box, colour, curve, label, roundUp } from "./draw.js";

export const LEFT = 96;
const RIGHT = 62;
const AXIS = 20;
const FAINT = "#9aa3ad";
const ACCENT = "#d1495b";
const CHOSEN = "#f1f6fb";
const WINDOW = "#d5e6f5";

export function timeAxis(width, start, stop) {
  const perSecond = (width - LEFT - RIGHT) / (stop - start);
  return { start, stop, x: (time) => LEFT + (time - start) * perSecond, time: (x) => start + (x - LEFT) / perSecond };
}

// The recorded and filtered signals, a lane for each unit, and the residual.
export function lanes(height, count) {
  const room = height - AXIS - 4;
  const unit = Math.min(44, (0.56 * room) / Math.max(1, count));
  const rest = (room - unit * count) / 3;
  return { rest, unit, unitsTop: 4 + 2 * rest, residualTop: 4 + 2 * rest + unit * count };
}

const tint = (unit) => (unit.grade === "doubtful" ? FAINT : colour(unit.id));

function range(values) {
  const present = values.filter((value) => value !== null);
  const [low, high] = present.length ? [Math.min(...present), Math.max(...present)] : [-1, 1];
  return high > low ? [low, high] : [low - 1, low + 1];
}

function trace(pen, axis, { start, step, values }, [low, high], top, height, style, width = 1) {
  curve(pen, style, width, (point) => {
    values.forEach((value, n) => {
      const time = start + n * step;
      const share = Math.min(1.15, Math.max(-0.15, (high - value) / (high - low)));
      if (time >= axis.start && time <= axis.stop) point(axis.x(time), value === null ? NaN : top + height * share);
    });
  });
}

function ticks(pen, axis, top, bottom) {
  const step = roundUp((axis.stop - axis.start) / 10);
  const decimals = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  for (let n = Math.ceil(axis.start / step); n * step <= axis.stop; n++) {
    box(pen, GRID, Math.round(axis.x(n * step)), top, 1, bottom - top);
    label(pen, `${(n * step).toFixed(decimals)} s`, axis.x(n * step), bottom + 10);
  }
}

function scaleBar(pen, x, top, height, [low, high], units) {
  const size = roundUp((high - low) / 6);
  const length = (height * size) / (high - low);
  box(pen, SOFT, x + 6, top + (height - length) / 2, 1.5, length);
  label(pen, amplitude(size, units), x + 11, top + height / 2, "left");
}

export function drawDetail({ pen, width, height }, shown, isFigure = false) {
  const { units, channel, gain } = shown;
  const axis = timeAxis(width, shown.start, shown.stop);
  const { rest, unit: lane, unitsTop, residualTop } = lanes(height, units.length);
  const row = units.findIndex(({ id }) => id === shown.unit);
  if (row >= 0 && !isFigure) box(pen, CHOSEN, 1, unitsTop + row * lane, width - 2, lane);
  ticks(pen, axis, 4, height - AXIS);
  const signal = (name, top, limits, style, units) => {
    label(pen, name, LEFT - 8, top + rest / 2, "right");
    if (!shown[name]) return label(pen, "zoom in to see this", (LEFT + width - RIGHT) / 2, top + rest / 2);
    trace(pen, axis, shown[name], limits, top + 2, rest - 4, style);
    scaleBar(pen, width - RIGHT, top + 2, rest - 4, limits, units);
  };
  const reach = Math.max(units[row]?.peak ?? 0, ...range(shown.filtered?.values ?? [0, 1e-30]).map(Math.abs)) / gain;
  signal("recorded", 4, range(shown.recorded.values), INK, channel.units);
  signal("filtered", 4 + rest, [-reach, reach], INK, channel.filtered_units);
  signal("residual", residualTop, [-reach, reach], ACCENT, channel.filtered_units);
  units.forEach((unit, n) => {
    const top = unitsTop + n * lane;
    const middle = top + lane / 2;
    const isSparse = unit.times.length < width / 40;
    label(pen, `unit ${unit.id}`, LEFT - 8, middle, "right", tint(unit));
    if (!isFigure) label(pen, unit.grade, width - RIGHT + 11, middle, "left");
    if (!isFigure && n === row) label(pen, "▶", 12, middle, "center", INK);
    if (unit.share) trace(pen, axis, unit.share, [-unit.peak, unit.peak + 1e-30], top, lane, tint(unit), 1.2);
    for (const time of unit.times) {
      if (!unit.share) box(pen, tint(unit), axis.x(time), top + lane / 5, 1, 0.6 * lane);
      else if (isSparse) box(pen, tint(unit), axis.x(time) - 2, top + lane - 4, 4, 4);
    }
    for (const time of unit.persons) label(pen, "★", axis.x(time) + 8 * isSparse, top + 5, "center", INK);
  });
  if (!isFigure && shown.time >= axis.start && shown.time <= axis.stop) {
    box(pen, "#0072b266", axis.x(shown.time) - 1, 4, 2, height - AXIS - 4);
  }
}

function drawWindow(pen, axis, shown, top, height) {
  const [left, right] = [shown.start, shown.stop].map(axis.x);
  if (shown.stop - shown.start < 0.999 * (axis.stop - axis.start)) box(pen, WINDOW, left - 1, top, right - left + 2, height);
}

export function drawRate({ pen, width, height }, shown) {
  const { start, stop, top, points } = shown.rates;
  const axis = timeAxis(width, start, stop);
  const [bottom, most] = [height - AXIS, roundUp(top, [1, 1.5, 2, 3, 4, 6, 10])];
  drawWindow(pen, axis, shown, 8, bottom - 8);
  ticks(pen, axis, 8, bottom);
  box(pen, GRID, LEFT, bottom, width - LEFT - RIGHT, 1);
  label(pen, `${most} Hz`, LEFT - 8, 12, "right");
  label(pen, "0", LEFT - 8, bottom, "right");
  label(pen, `rate of unit ${shown.unit}`, LEFT - 8, bottom / 2 + 4, "right", colour(shown.unit));
  if (shown.force) {
    const limits = range(shown.force.values);
    trace(pen, axis, shown.force, limits, 8, bottom - 8, FAINT);
    label(pen, "force", width - RIGHT + 11, bottom / 2 + 4, "left");
    limits.forEach((value, n) => label(pen, amplitude(value, shown.forceUnits), width - RIGHT + 6, n ? 12 : bottom, "left"));
  }
  for (const [time, rate] of points) {
    const y = bottom - (bottom - 8) * Math.min(1, rate / most);
    box(pen, rate > most ? ACCENT : colour(shown.unit), axis.x(time) - 1.5, y - 1.5, 3.5, 3.5);
  }
}

export function drawWhole({ pen, width, height }, shown) {
  const axis = timeAxis(width, 0, shown.channel.duration);
  trace(pen, axis, shown.whole, range(shown.whole.values), 4, height - 8, FAINT);
  const [left, right] = [shown.start, shown.stop].map(axis.x);
  box(pen, "#0072b255", left - 1.5, 1, right - left + 3, height - 2);
  label(pen, "whole", LEFT - 8, height / 2, "right");
  label(pen, `${shown.channel.duration.toFixed(1)} s`, width - RIGHT + 11, height / 2, "left");
}

export function drawPotentials({ pen, width, height }, shown) {
  const unit = shown.units.find(({ id }) => id === shown.unit);
  if (!shown.potentials) return;
  const { rows, template, chosen, ms } = shown.potentials;
  const reach = 1.35 * unit.peak + 1e-30;
  const axis = { start: 0, stop: template.length, x: (n) => 8 + (n * (width - 16)) / template.length };
  const line = (values, ...style) => trace(pen, axis, { start: 0, step: 1, values }, [-reach, reach], 30, height - 60, ...style);
  for (const row of rows) line(row, "#9aa3ad66", 0.7);
  line(template, colour(unit.id), 1.8);
  if (chosen) line(rows[0], INK, 1);
  label(pen, `unit ${unit.id}: ${unit.count} discharges, ${unit.grade}`, 10, 14, "left", colour(unit.id));
  label(pen, `${ms.toFixed(0)} ms of the ${rows.length} nearest${chosen ? "; this one is black" : ""}`, 10, height - 12, "left");
}
