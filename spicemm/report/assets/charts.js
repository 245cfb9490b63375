// Draws the figures of charts.py as SVG. Text from the data only ever becomes text nodes.
"use strict";
const page = JSON.parse(document.getElementById("data").textContent);
const PALETTE = ["#1259a7", "#f2a444", "#8793a1", "#b3261e"];
const RAMP = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [222, 196, 20]];
const STROKES = { line: 1.5, wide: 5, thin: 1 };
const PREFIXES = ["f", "p", "n", "\u00b5", "m", "", "k", "M", "G", "T"];
const HEIGHT = 270, LEFT = 80, RIGHT = 16, TOP = 8, BOTTOM = 42;

function numbers(index) {
  const [offset, text] = page.arrays[index];
  const bytes = new DataView(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
  return Array.from({ length: bytes.byteLength / 4 }, (_, k) => offset + bytes.getFloat32(4 * k, true));
}

function shaded(share) {
  const at = share * (RAMP.length - 1), k = Math.min(Math.floor(at), RAMP.length - 2);
  return `rgb(${RAMP[k].map((value, c) => Math.round(value + (at - k) * (RAMP[k + 1][c] - value)))})`;
}

function add(parent, tag, attributes = {}, text = "") {
  const svg = tag === "svg" || parent instanceof SVGElement;
  const node = svg ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

function written(value, unit, digits, smallest) {
  const power = unit && value ? Math.floor(Math.log10(Math.abs(value)) / 3 + 1e-9) : 0;
  const prefix = PREFIXES[power + 5];
  const rounded = Number((prefix ? value / 1000 ** power : value).toPrecision(digits)), size = Math.abs(rounded);
  const text = size && (size < smallest || size >= 1e5) ? rounded.toExponential().replace("+", "") : String(rounded);
  return unit && value ? `${text} ${prefix ?? ""}${unit}` : text;
}

// Maps values to pixels from `start` to `end`, over `range` or else over all of `values` with a margin.
function scale([, unit, log], values, start, end, margin, range) {
  const forward = log ? Math.log10 : (value) => value, back = log ? (value) => 10 ** value : (value) => value;
  let low = Infinity, high = -Infinity;
  for (const value of (range ?? values).map(forward).filter(Number.isFinite)) {
    low = Math.min(low, value);
    high = Math.max(high, value);
  }
  if (low > high) [low, high] = [0, 1];
  const flat = high - low <= 1e-12 * Math.abs(high);
  const room = flat ? (log ? 0.5 : 0.05 * Math.abs(high) || 1) : range ? 0 : margin * (high - low);
  [low, high] = [low - room, high + room];
  const most = Math.max(3, Math.abs(end - start) / (end > start ? 66 : 36));
  return {
    at: (value) => start + ((forward(value) - low) / (high - low)) * (end - start),
    value: (pixel) => back(low + ((pixel - start) / (end - start)) * (high - low)),
    ticks: log && high - low > 1 ? decades(low, high, most) : steps(back(low), back(high), most),
    write: (value, digits = 12) => written(value, unit, digits, log ? 1e-2 : 1e-4),
  };
}

function multiples(low, high, step) {
  const first = Math.ceil(low / step - 1e-5); // the ends are rounded to single precision
  return Array.from({ length: Math.floor(high / step + 1e-5) - first + 1 }, (_, k) => (first + k) * step);
}

function steps(low, high, most) {
  const rough = (high - low) / most, base = 10 ** Math.floor(Math.log10(rough));
  return multiples(low, high, base * [1, 2, 5, 10].find((factor) => factor * base >= rough));
}

function decades(low, high, most) {
  const factors = high - low < most / 2.5 ? [1, 2, 5] : high - low < most / 2 ? [1, 3] : [1];
  return multiples(low - 1, high, Math.ceil((high - low) / most))
    .flatMap((power) => factors.map((factor) => factor * 10 ** power))
    .filter((value) => Math.log10(value) > low - 1e-5 && Math.log10(value) < high + 1e-5);
}

function drawLegend(box, chart, series) {
  const legend = add(box, "div", { class: "legend" });
  const named = series.filter((each) => each.shade === null);
  for (const each of series.length > 1 ? named : []) {
    const entry = add(legend, "span");
    add(entry, "i").style.background = each.colour;
    entry.append(each.name);
  }
  if (chart.ramp) {
    const entry = add(legend, "span", {}, chart.ramp[0]);
    add(entry, "i").style.cssText = `width: 70px; background: linear-gradient(90deg, ${[0, 0.25, 0.5, 0.75, 1].map(shaded)})`;
    entry.append(chart.ramp[1]);
  }
}

function drawAxes(svg, chart, x, y, right, bottom) {
  for (const edge of chart.band ? [[LEFT, x.at(chart.band[0])], [x.at(chart.band[1]), right]] : []) {
    const from = Math.max(LEFT, edge[0]), width = Math.min(right, edge[1]) - from;
    if (width > 0) add(svg, "rect", { x: from, y: TOP, width, height: bottom - TOP, fill: "#f0f2f5" });
  }
  for (const tick of x.ticks) {
    add(svg, "path", { d: `M${x.at(tick)} ${TOP}V${bottom}`, stroke: "#e6eaef" });
    const anchor = x.at(tick) > right - 12 ? "end" : "middle";
    add(svg, "text", { x: x.at(tick) + 12 * (anchor === "end"), y: bottom + 16, "text-anchor": anchor }, x.write(tick));
  }
  for (const tick of y.ticks) {
    add(svg, "path", { d: `M${LEFT} ${y.at(tick)}H${right}`, stroke: "#e6eaef" });
    add(svg, "text", { x: LEFT - 6, y: y.at(tick) + 4, "text-anchor": "end" }, y.write(tick));
  }
  add(svg, "path", { d: `M${LEFT} ${TOP}V${bottom}H${right}`, stroke: "#8793a1", fill: "none" });
  add(svg, "text", { x: (LEFT + right) / 2, y: HEIGHT - 7, "text-anchor": "middle" }, chart.x[0]);
  add(svg, "text", { transform: `translate(11 ${(TOP + bottom) / 2}) rotate(-90)`, "text-anchor": "middle" }, chart.y[0]);
}

function drawSeries(area, each, x, y) {
  const pixel = (value) => value.toFixed(1);
  let d = "", joined = false;
  each.y.forEach((value, k) => {
    const u = x.at(each.x[k]), v = y.at(value), usable = Number.isFinite(u + v);
    if (usable && each.style === "bars") d += `M${u + 0.5} ${y.at(0)}V${v}H${x.at(each.x[k + 1]) - 0.5}V${y.at(0)}z`;
    else if (usable && each.style in STROKES) d += `${joined ? "L" : "M"}${pixel(u)} ${pixel(v)}`;
    else if (usable) d += `M${pixel(u - 3)} ${pixel(v)}a3 3 0 1 0 6 0a3 3 0 1 0-6 0`;
    joined = usable;
  });
  const filled = each.style === "dots" || each.style === "bars";
  add(area, "path", {
    class: "series", d, fill: filled ? each.colour : "none", stroke: filled ? "none" : each.colour,
    "stroke-width": STROKES[each.style] ?? 1.2, "stroke-linejoin": "round", opacity: each.style === "wide" ? 0.7 : 1,
  });
}

function nearest(series, x, y, u, v) {
  let best = null, least = 40;
  for (const each of series) {
    each.y.forEach((value, k) => {
      const at = each.style === "bars" ? (each.x[k] + each.x[k + 1]) / 2 : each.x[k];
      const distance = Math.hypot(x.at(at) - u, y.at(value) - v);
      if (distance <= least) [best, least] = [{ name: each.name, x: at, y: value }, distance];
    });
  }
  return best;
}

function interact(box, svg, series, x, y, zoomTo) {
  const tip = add(box, "div", { class: "tip", hidden: "" });
  const marker = add(svg, "circle", { r: 0, fill: "none", stroke: "#1c2530" });
  const brush = add(svg, "rect", { y: TOP, width: 0, height: HEIGHT - BOTTOM - TOP, fill: "#1259a722" });
  const place = (event, frame = svg.getBoundingClientRect()) => [event.clientX - frame.left, event.clientY - frame.top];
  const show = (found) => {
    tip.hidden = !found;
    marker.setAttribute("r", found ? 5 : 0);
    if (!found) return;
    const u = x.at(found.x), v = y.at(found.y), left = u < box.clientWidth / 2;
    marker.setAttribute("cx", u);
    marker.setAttribute("cy", v);
    tip.textContent = `${found.name}\n${x.write(found.x, 6)}: ${y.write(found.y, 6)}`;
    tip.style.cssText = `top: ${v + 30}px; ${left ? `left: ${u + 10}` : `right: ${box.clientWidth - u + 10}`}px`;
  };
  let from = null;
  svg.onpointerdown = (event) => {
    from = place(event)[0];
    svg.setPointerCapture(event.pointerId);
  };
  svg.onpointermove = (event) => {
    const [u, v] = place(event);
    if (from === null) return show(nearest(series, x, y, u, v));
    brush.setAttribute("x", Math.min(from, u));
    brush.setAttribute("width", Math.abs(u - from));
  };
  svg.onpointerup = (event) => {
    const ends = [from, place(event)[0]].sort((a, b) => a - b), dragged = from !== null && ends[1] - ends[0] > 8;
    from = null;
    brush.setAttribute("width", 0);
    if (dragged) zoomTo(ends.map(x.value));
  };
  svg.onpointerleave = () => show(null);
  svg.ondblclick = () => zoomTo(undefined);
}

function drawChart(box, chart, zoom, zoomTo) {
  const series = chart.series.map(([name, x, y, style, colour, shade]) => (
    { name, x: numbers(x), y: numbers(y), style, shade, colour: shade === null ? PALETTE[colour] : shaded(shade) }
  ));
  drawLegend(box, chart, series);
  const width = Math.max(box.clientWidth, 240), right = width - RIGHT, bottom = HEIGHT - BOTTOM;
  const lines = series.every((each) => each.style in STROKES);
  const x = scale(chart.x, series.flatMap((each) => each.x), LEFT, right, lines ? 0 : 0.04, zoom);
  const visible = (value) => x.at(value) > LEFT - 1 && x.at(value) < right + 1;
  const heights = series.flatMap((each) => each.y.filter((_, k) => visible(each.x[k])));
  if (chart.level) heights.push(chart.level[0]);
  if (series.some((each) => each.style === "bars")) heights.push(0);
  const y = scale(chart.y, heights, bottom, TOP, chart.level ? 0.1 : 0.05);
  const svg = add(box, "svg", { viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": chart.y[0] });
  drawAxes(svg, chart, x, y, right, bottom);
  const frame = { x: LEFT, y: TOP, width: right - LEFT, height: bottom - TOP };
  const area = add(svg, "svg", { ...frame, viewBox: Object.values(frame).join(" ") });
  for (const each of series) drawSeries(area, each, x, y);
  if (chart.level) {
    const v = y.at(chart.level[0]);
    add(area, "path", { d: `M${LEFT} ${v}H${right}`, stroke: PALETTE[3], "stroke-dasharray": "5 4" });
    add(area, "text", { x: right - 4, y: v - 5, "text-anchor": "end" }, chart.level[1]);
  }
  interact(box, svg, series, x, y, zoomTo);
}

function setUp(figure, views) {
  const selects = [...figure.querySelectorAll("select")], holder = figure.querySelector(".charts");
  const zooms = new Map(); // by the label of the x axis, so that magnitude and phase zoom together
  const draw = () => {
    const view = views[selects.reduce((index, select) => index * select.length + select.selectedIndex, 0)];
    figure.querySelector("output").textContent = view.note;
    holder.style.minHeight = `${holder.offsetHeight}px`; // the page must not jump while the charts are replaced
    holder.replaceChildren();
    const boxes = view.charts.map(() => add(holder, "div", { class: "chart" }));
    view.charts.forEach((chart, k) => drawChart(boxes[k], chart, zooms.get(chart.x[0]), (range) => {
      zooms.set(chart.x[0], range);
      draw();
    }));
    holder.style.minHeight = "";
  };
  for (const select of selects) {
    const slider = select.parentElement.querySelector("input");
    select.onchange = () => {
      if (slider) slider.value = select.selectedIndex;
      draw();
    };
    slider?.addEventListener("input", () => {
      select.selectedIndex = Number(slider.value);
      draw();
    });
  }
  return draw;
}

const drawings = Object.entries(page.figures).map(([id, views]) => setUp(document.getElementById(id), views));
let drawnWidth;
function drawAll() {
  if (drawnWidth === document.body.clientWidth) return;
  drawnWidth = document.body.clientWidth;
  drawings.forEach((draw) => draw());
}
drawAll();
drawAll(); // once more if the charts brought a scroll bar
window.addEventListener("resize", drawAll);
