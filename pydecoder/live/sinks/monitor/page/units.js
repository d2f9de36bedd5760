// A card for each unit: its template over its last potentials, its grade and its rate.

import { amplitude, byId, colour, curve, fresh, write } from "./draw.js";
import { stampDecoded } from "./health.js";

const POTENTIALS = 6;
// A potential with another this near would show that one's shape.
const CLEAR_S = 0.006;
const DRAW_EVERY_S = 0.4;

export class Units {
  section = byId("units");
  cards = new Map();
  drawnAtS = -Infinity;

  show(run, verdict, clockS) {
    const { units, templates } = run;
    stampDecoded(this.section, verdict, verdict.decoded, units.length ? "" : "No unit has been found yet");
    this.keepCards(units);
    const due = clockS - this.drawnAtS > DRAW_EVERY_S;
    if (due) this.drawnAtS = clockS;
    for (const [unit, card] of this.cards) {
      const part = (name) => card.querySelector(name);
      const rateHz = run.rates.rates_hz[unit];
      if (!verdict.decoded) write(part(".rate"), "–");
      else if (due) write(part(".rate"), rateHz ? `${rateHz.toFixed(1)} Hz` : "silent");
      const grade = run.rates.grades[unit] ?? "ungraded";
      part(".grade").dataset.grade = grade;
      write(part(".grade"), grade);
      const shape = templates?.units[unit];
      if (!due || !shape || !run.trace) continue;
      write(part(".size"), amplitude(run.sizes[unit], run.trace.units));
      if (run.joint) write(part(".place"), ` ch ${templates.channels[unit]}`);
      drawTemplate(fresh(part("canvas")), run, unit, shape);
    }
    const lengthMs = templates && (1000 * (Object.values(templates.units)[0]?.length ?? 0)) / templates.rate_hz;
    write(byId("unit-note"), lengthMs ? `${Math.round(lengthMs)} ms templates over the last potentials` : "");
  }

  keepCards(units) {
    if (String(units) === String([...this.cards.keys()])) return;
    this.cards = new Map(units.map((unit) => [unit, this.cards.get(unit) ?? newCard(unit)]));
    this.section.querySelector("ul").replaceChildren(...this.cards.values());
    this.drawnAtS = -Infinity;
  }

  reset() {
    this.keepCards([]);
  }
}

function newCard(unit) {
  const card = byId("unit").content.firstElementChild.cloneNode(true);
  card.style.color = colour(unit);
  write(card.querySelector(".name"), String(unit));
  card.setAttribute("aria-label", `Unit ${unit}`);
  return card;
}

function drawTemplate({ pen, width, height }, { trace, templates, nearby, doubtful, channel }, unit, shape) {
  const [low, high] = [Math.min(...shape), Math.max(...shape)];
  const x = (index) => (index / (shape.length - 1)) * width;
  const y = (value) => height * (0.94 - (0.88 * (value - low)) / (high - low));
  const framesEach = trace.rateHz / templates.rate_hz;
  const counted = nearby.filter(([, other]) => other === unit || !doubtful.has(other));
  const isClear = ([timeS, own], n) =>
    own === unit && ![n - 1, n + 1].some((other) => Math.abs(counted[other]?.[0] - timeS) < CLEAR_S);
  const potentials = templates.channels[unit] === channel ? counted.filter(isClear) : [];
  for (const [timeS] of potentials.slice(-POTENTIALS)) {
    const start = timeS * trace.rateHz - templates.anchor * framesEach;
    curve(pen, "#c9cfd6", 1, (to) => {
      for (let frame = Math.floor(start); frame < start + shape.length * framesEach; frame++) {
        to(x((frame - start) / framesEach), y(trace.at("sharp", frame)));
      }
    });
  }
  curve(pen, colour(unit), 1.8, (to) => shape.forEach((value, index) => to(x(index), y(value))));
}
