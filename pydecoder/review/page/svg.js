// A pen like a canvas's, as far as draw.js uses one, that makes an SVG file.

const NAMESPACE = "http://www.w3.org/2000/svg";
const ANCHORS = { left: "start", center: "middle", right: "end" };

export class SvgPen {
  constructor(width, height) {
    this.root = document.createElementNS(NAMESPACE, "svg");
    const font = { "font-family": "sans-serif", "font-size": 11 };
    for (const pair of Object.entries({ width, height, viewBox: `0 0 ${width} ${height}`, ...font })) {
      this.root.setAttribute(...pair);
    }
    this.top = 0;
  }

  add(name, attributes) {
    const element = this.root.appendChild(document.createElementNS(NAMESPACE, name));
    for (const pair of Object.entries(attributes)) element.setAttribute(...pair);
    return element;
  }

  fillText(text, x, y) {
    const anchor = ANCHORS[this.textAlign];
    this.add("text", { x, y: y + this.top + 4, fill: this.fillStyle, "text-anchor": anchor }).textContent = text;
  }

  fillRect(x, y, width, height) {
    this.add("rect", { x, y: y + this.top, width, height, fill: this.fillStyle });
  }

  beginPath() {
    this.steps = [];
  }

  moveTo(x, y, verb = "M") {
    this.steps.push(`${verb}${x.toFixed(2)} ${(y + this.top).toFixed(2)}`);
  }

  lineTo(x, y) {
    this.moveTo(x, y, "L");
  }

  stroke() {
    const line = { stroke: this.strokeStyle, "stroke-width": this.lineWidth, "stroke-linejoin": "bevel" };
    if (this.steps.length) this.add("path", { d: this.steps.join(""), fill: "none", ...line });
  }

  download(name) {
    const file = new Blob([new XMLSerializer().serializeToString(this.root)], { type: "image/svg+xml" });
    Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download: name }).click();
  }
}
