// @ts-check
// Brings each tbcore explorer in the built book to life. The model arrives as data, written by
// tbcore/explorer.py from its declaration; this file holds no equation of its own.
(() => {
  "use strict";

  /**
   * @typedef {{name: string, symbol: string, label: string, value: number, low: number,
   *   high: number, log: boolean}} Slider
   * @typedef {Record<string, number>} Values
   * @typedef {{id: string, title: string, until: number, timeUnit: string,
   *   initial: [string, number][], parameters: [string, number][], derivatives: string[],
   *   r0: {formula: string, zeros: string[]} | null, sliders: Slider[],
   *   presets: [string, Values][], panels: {name: string, label: string, color: string}[],
   *   sweep: string, log: boolean, reference: string}} Spec
   * @typedef {{values: Values, sweep: string, shares: boolean, log: boolean}} Settings
   * @typedef {Record<string, Float64Array>} Run  each class, and N, at POINTS even times
   * @typedef {{run: Run, label: string, kind: string}} Curve
   */

  const POINTS = 501;
  const TOLERANCE = 1e-8; // relative error of one step
  const MAX_STEPS = 100000; // the bound on one run's work
  const FAMILY = 5; // curves in a sweep

  // ---- Solving: the Dormand-Prince pair of orders 5 and 4 ----

  /**
   * A function that tries one step of size h from y. It leaves the result in z and the slope
   * there in k7, and returns the error relative to the tolerance. k1 is the slope at y.
   * @param {Function} slope @param {Float64Array} y @param {Float64Array} p
   */
  function stepper(slope, y, p) {
    const n = y.length;
    const [z, k1, k2, k3, k4, k5, k6, k7] = Array.from({ length: 8 }, () => new Float64Array(n));
    /** @param {number} t @param {number} h @param {number} negligible an amount too small to matter */
    function attempt(t, h, negligible) {
      for (let i = 0; i < n; i++) z[i] = y[i] + h * (1 / 5) * k1[i];
      slope(t + h / 5, z, p, k2);
      for (let i = 0; i < n; i++) z[i] = y[i] + h * ((3 / 40) * k1[i] + (9 / 40) * k2[i]);
      slope(t + 0.3 * h, z, p, k3);
      for (let i = 0; i < n; i++) z[i] = y[i] + h * ((44 / 45) * k1[i] - (56 / 15) * k2[i] + (32 / 9) * k3[i]);
      slope(t + 0.8 * h, z, p, k4);
      for (let i = 0; i < n; i++) {
        z[i] = y[i] + h * ((19372 / 6561) * k1[i] - (25360 / 2187) * k2[i] + (64448 / 6561) * k3[i] - (212 / 729) * k4[i]);
      }
      slope(t + (8 / 9) * h, z, p, k5);
      for (let i = 0; i < n; i++) {
        z[i] = y[i] + h * ((9017 / 3168) * k1[i] - (355 / 33) * k2[i] + (46732 / 5247) * k3[i]
          + (49 / 176) * k4[i] - (5103 / 18656) * k5[i]);
      }
      slope(t + h, z, p, k6);
      for (let i = 0; i < n; i++) {
        z[i] = y[i] + h * ((35 / 384) * k1[i] + (500 / 1113) * k3[i] + (125 / 192) * k4[i]
          - (2187 / 6784) * k5[i] + (11 / 84) * k6[i]);
      }
      slope(t + h, z, p, k7);
      let error = 0;
      for (let i = 0; i < n; i++) {
        const gap = (71 / 57600) * k1[i] - (71 / 16695) * k3[i] + (71 / 1920) * k4[i]
          - (17253 / 339200) * k5[i] + (22 / 525) * k6[i] - (1 / 40) * k7[i];
        error = Math.max(error, Math.abs(h * gap) / (Math.max(Math.abs(y[i]), Math.abs(z[i])) + negligible));
      }
      return error / TOLERANCE;
    }
    slope(0, y, p, k1);
    return { attempt, z, k1, k7 };
  }

  /** The solver and R0 of one model, as functions of the sliders' values. @param {Spec} spec */
  function compile(spec) {
    const names = spec.initial.map(([name]) => name);
    const n = names.length;
    const total = `const N = ${names.map((_, i) => `Math.abs(y[${i}])`).join("+")} + 1e-300;`;
    const body = spec.derivatives.map((formula, i) => `out[${i}] = ${formula};`).join("");
    const slope = new Function("t", "y", "p", "out", total + body);
    const threshold = spec.r0 && new Function("y", "p", `return ${spec.r0.formula};`);
    /** @param {[string, number][]} defaults @param {Values} values */
    const fill = (defaults, values) =>
      Float64Array.from(defaults, ([name, x]) => (Object.hasOwn(values, name) ? values[name] : x));

    /** @param {Values} values @returns {Run} */
    function solve(values) {
      const y = fill(spec.initial, values);
      const { attempt, z, k1, k7 } = stepper(slope, y, fill(spec.parameters, values));
      const columns = [...names, "N"].map(() => new Float64Array(POINTS));
      const spacing = spec.until / (POINTS - 1);
      let [t, h, point, size] = [0, spec.until * 1e-6, 0, 0];
      for (let steps = 0; point < POINTS; steps++) {
        if (steps > MAX_STEPS || t + h === t) {
          const cause = "the model is too stiff here, or it blows up";
          throw new Error(`The solver gave up near t = ${format(t)}: ${cause}.`);
        }
        const error = attempt(t, h, 1e-20 * size + 1e-290);
        if (error <= 1) {
          for (; point < POINTS && point * spacing <= t + h; point++) {
            const u = (point * spacing - t) / h; // a cubic through both ends, with their slopes
            size = 0;
            for (let i = 0; i < n; i++) {
              const rise = z[i] - y[i];
              const x = y[i] + u * rise + u * (1 - u) * ((1 - u) * (h * k1[i] - rise) - u * (h * k7[i] - rise));
              size += columns[i][point] = Math.max(x, 0);
            }
            columns[n][point] = size;
          }
          t += h;
          for (let i = 0; i < n; i++) {
            if (z[i] < -1e-9 * size) throw new Error(`${names[i]} is driven below zero by t = ${format(t)}.`);
            y[i] = z[i];
            k1[i] = k7[i];
          }
        }
        h = Math.min(5 * spacing, h * Math.min(5, Math.max(0.2, 0.9 * error ** -0.2 || 0)));
      }
      return Object.fromEntries([...names, "N"].map((name, i) => [name, columns[i]]));
    }

    /** R0, or NaN where the model has none. @param {Values} values @returns {number} */
    function r0(values) {
      const all = { ...Object.fromEntries(spec.parameters), ...values };
      if (!threshold || spec.r0?.zeros.some((name) => all[name] !== 0)) return NaN;
      return threshold(fill(spec.initial, values), fill(spec.parameters, values));
    }
    return { solve, r0 };
  }

  // ---- Links and downloads ----

  /** @param {Spec} spec @returns {Settings} */
  function defaults(spec) {
    const values = Object.fromEntries(spec.sliders.map((s) => [s.name, s.value]));
    return { values, sweep: spec.sweep, shares: false, log: spec.log };
  }

  /** The number in `text`, or NaN if the slider cannot take it. @param {Slider} s @param {string} text */
  function read(s, text) {
    const value = text.trim() ? Number(text) : NaN;
    return value >= s.low && value <= s.high ? value : NaN;
  }

  /** @param {Spec} spec @param {Settings} settings */
  function writeLink(spec, { values, sweep, shares, log }) {
    const query = new URLSearchParams({ explorer: spec.id });
    for (const [name, value] of Object.entries(values)) query.set(name, String(value));
    query.set("view.sweep", sweep);
    query.set("view.shares", String(+shares));
    query.set("view.log", String(+log));
    return `${location.href.split(/[?#]/)[0]}?${query}#${spec.id}`;
  }

  /** The settings in a link, or null if any part is damaged. @param {Spec} spec @param {URLSearchParams} query */
  function readLink(spec, query) {
    const settings = defaults(spec);
    for (const [key, text] of query) {
      const slider = spec.sliders.find((s) => s.name === key);
      if (slider && read(slider, text) >= 0) settings.values[key] = read(slider, text);
      else if (key === "view.sweep" && (!text || Object.hasOwn(settings.values, text))) settings.sweep = text;
      else if (key === "view.shares" && /^[01]$/.test(text)) settings.shares = text === "1";
      else if (key === "view.log" && /^[01]$/.test(text)) settings.log = text === "1";
      else if (key === "explorer" && text === spec.id) continue;
      else if (!/^(utm_|fbclid|gclid)/.test(key)) return null; // mail and chat services add these
    }
    return settings;
  }

  /** @param {Spec} spec @param {Run} run */
  function download(spec, run) {
    const rows = Array.from({ length: POINTS }, (_, i) => [
      (spec.until * i) / (POINTS - 1),
      ...Object.values(run).map((column) => column[i]),
    ]);
    const csv = [["t", ...Object.keys(run)], ...rows].join("\n") + "\n";
    const href = URL.createObjectURL(new Blob([csv], { type: "text/csv" }));
    make("a", { href, download: `${spec.id}.csv` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  }

  // ---- Drawing ----

  /** @param {number} x */
  function format(x) {
    if (x !== 0 && (x < 1e-4 || x >= 1e7)) return x.toExponential(2).replace(/\.?0*e\+?/, "e");
    return x >= 100 ? x.toFixed(0).replace(/\B(?=(\d{3})+$)/g, ",") : String(+x.toPrecision(3));
  }

  /**
   * An element. Strings among its children stay text.
   * @template {keyof HTMLElementTagNameMap} Tag
   * @param {Tag} tag @param {Record<string, string | number>} attributes @param {(Node | string)[]} children
   */
  function make(tag, attributes = {}, ...children) {
    const element = document.createElement(tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
    element.append(...children);
    return element;
  }

  /** The ends and ticks of a value axis; on a log axis these are exponents. @param {Float64Array[]} series @param {boolean} log */
  function axis(series, log) {
    const most = Math.max(...series.map((y) => y.reduce((a, b) => Math.max(a, b)))) || 1;
    let [low, high, step] = [0, 1.05 * most, 10 ** Math.floor(Math.log10(most / 2))];
    if (log) {
      const least = Math.max(most * 1e-6, Math.min(...series.map((y) => y.reduce((a, b) => Math.min(a, b)))));
      [low, high, step] = [Math.floor(Math.log10(least)), Math.floor(Math.log10(most)) + 1, 1];
    }
    step *= [1, 2, 5].find((factor) => (high - low) / (step * factor) < 4) ?? 10;
    const ticks = [];
    for (let i = Math.ceil(low / step); i * step <= high; i++) ticks.push(i * step);
    return { low, high, ticks };
  }

  const MARGIN = { left: 52, right: 12, top: 8, bottom: 20 };

  /** One class's plot. @param {Spec} spec @param {Spec["panels"][0]} shown */
  function panel(spec, { name, label, color }) {
    const [reading, cursor] = [make("span"), make("div", { class: "tb-cursor", hidden: "" })];
    const svg = document.createElementNS("http://www.w3.org/2000/svg", "svg");
    svg.setAttribute("aria-hidden", "true");
    const title = make("div", { class: "tb-title" }, make("b", {}, label), reading);
    const frame = make("div", { class: "tb-frame" }, svg, cursor);
    const element = make("div", { class: "tb-panel", style: `--tb-class:${color}` }, title, frame);
    let [width, height] = [0, 0];
    /** @type {Float64Array} */
    let latest = new Float64Array(POINTS);
    const x = (/** @type {number} */ i) => MARGIN.left + (i / (POINTS - 1)) * width;
    return {
      element,
      measure() {
        width = frame.clientWidth - MARGIN.left - MARGIN.right;
        height = frame.clientHeight - MARGIN.top - MARGIN.bottom;
      },
      /** The output point under a pointer. @param {number} clientX */
      point: (clientX) => ((clientX - frame.getBoundingClientRect().left - MARGIN.left) / width) * (POINTS - 1),
      /** @param {number} point @param {boolean} marked */
      readOut(point, marked) {
        reading.textContent = format(latest[point]);
        cursor.hidden = !marked;
        cursor.style.left = `${x(point)}px`;
      },
      /** @param {Curve[]} curves @param {Settings} settings */
      draw(curves, { shares, log }) {
        const series = curves.map(({ run }) => (shares ? run[name].map((v, i) => v / (run.N[i] || 1)) : run[name]));
        latest = series[series.length - 1];
        const { low, high, ticks } = axis(series, log);
        const y = (/** @type {number} */ v) =>
          MARGIN.top + height * Math.min((high - v) / (high - low), 1);
        const grid = ticks.map(
          (v) => `<path class="tb-grid" d="M${x(0)} ${y(v)}h${width}"/>
            <text x="${x(0) - 5}" y="${y(v) + 4}" text-anchor="end">${format(log ? 10 ** v : v)}</text>`,
        );
        const times = [0, 0.5, 1].map(
          (f) => `<text x="${x(f * (POINTS - 1))}" y="${y(low) + 16}" text-anchor="middle">${format(f * spec.until)}</text>`,
        );
        const lines = series.map((values, c) => {
          let path = ""; // in whole tenths of a pixel, which are quick to print
          const level = values.map((v) => Math.round(10 * y(log ? Math.log10(v) : v)));
          for (let i = 0; i < POINTS; i++) {
            const bend = Math.abs(level[i - 1] - 2 * level[i] + level[i + 1]);
            if (i % 5 === 0 || bend > 2) path += ` ${Math.round(10 * x(i))} ${level[i]}`;
          }
          return `<path class="tb-line ${curves[c].kind}" transform="scale(.1)" d="M${path}"/>`;
        });
        svg.innerHTML = [...grid, ...times, ...lines].join(""); // numbers only: no user's text
      },
    };
  }

  // ---- Controls ----

  /** A slider with a box to type in. @param {Slider} s @param {(text: string) => void} changed */
  function sliderRow(s, changed) {
    const scale = s.log ? Math.log10 : Number;
    const range = make("input", { type: "range", min: scale(s.low), max: scale(s.high), step: "any", "aria-label": s.label });
    const box = make("input", { type: "number", min: s.low, max: s.high, step: "any", name: s.name });
    range.oninput = () => {
      const value = +(s.log ? 10 ** +range.value : +range.value).toPrecision(3);
      box.value = String(Math.min(Math.max(value, s.low), s.high));
      range.setAttribute("aria-valuetext", box.value);
      changed(box.value);
    };
    /** @param {number} value */
    function move(value) {
      range.value = String(scale(value));
      range.setAttribute("aria-valuetext", String(value));
    }
    box.oninput = () => {
      if (read(s, box.value) >= 0) move(+box.value);
      changed(box.value);
    };
    return {
      element: make("div", { class: "tb-slider" }, make("label", {}, make("span", {}, s.label), box), range),
      /** @param {number} value */
      set(value) {
        move(value);
        box.value = String(value);
      },
    };
  }

  /** @param {string} text @param {() => void} action */
  function button(text, action) {
    return Object.assign(make("button", { type: "button" }, text), { onclick: action });
  }

  /** @param {HTMLElement} root @param {URLSearchParams | null} link the page's link, if it is for this explorer */
  function start(root, link) {
    /** @type {Spec} */
    const spec = JSON.parse(root.dataset.explorer ?? "");
    const model = compile(spec);
    const reference = { run: model.solve({}), label: spec.reference, kind: "tb-reference" };
    let settings = defaults(spec);
    /** @type {Curve[]} */
    let curves = [];
    let point = -1; // where the reader is pointing, if anywhere

    const panels = spec.panels.map((shown) => panel(spec, shown));
    const help = `Plots of ${spec.title}. The left and right arrow keys read their values.`;
    const plots = make("div", { class: "tb-plots", tabindex: 0, role: "group", "aria-label": help }, ...panels.map((p) => p.element));
    const [status, notice, damage] = ["tb-status", "tb-notice", "tb-damage"].map((name) => make("div", { class: name, role: "status" }));
    const [legend, caption] = ["tb-legend", "tb-caption"].map((name) => make("div", { class: name }));
    const rows = spec.sliders.map((s) => sliderRow(s, (text) => change(() => (settings.values[s.name] = read(s, text)))));
    const sweep = make("select", {}, new Option("nothing", ""), ...spec.sliders.map((s) => new Option(s.symbol, s.name)));
    const [shares, log] = [0, 1].map(() => make("input", { type: "checkbox" }));
    const save = button("Download CSV", () => download(spec, curves[curves.length - 1].run));
    const copy = button("Copy link", copyLink);
    sweep.onchange = () => change(() => (settings.sweep = sweep.value));
    shares.onchange = () => change(() => (settings.shares = shares.checked));
    log.onchange = () => change(() => (settings.log = log.checked));

    /** @param {() => void} edit */
    function change(edit) {
      edit();
      notice.textContent = damage.textContent = "";
      update();
    }

    /** @param {Settings} next */
    function apply(next) {
      rows.forEach((row, i) => row.set(next.values[spec.sliders[i].name]));
      [sweep.value, shares.checked, log.checked] = [next.sweep, next.shares, next.log];
      change(() => (settings = next));
    }

    /** The swept parameter's curves. @param {Slider} s @returns {Curve[]} */
    function family(s) {
      return Array.from({ length: FAMILY }, (_, i) => {
        const f = i / (FAMILY - 1);
        const value = s.log ? s.low * (s.high / s.low) ** f : s.low + f * (s.high - s.low);
        const run = model.solve({ ...settings.values, [s.name]: value });
        return { run, label: `${s.symbol} = ${format(value)}`, kind: `tb-family-${i}` };
      });
    }

    function update() {
      try {
        const bad = spec.sliders.find((s) => Number.isNaN(settings.values[s.name]));
        if (bad) throw new Error(`${bad.symbol} must be a number from ${bad.low} to ${bad.high}.`);
        const swept = spec.sliders.filter((s) => s.name === settings.sweep).flatMap(family);
        curves = [reference, ...swept, { run: model.solve(settings.values), label: "the sliders", kind: "tb-current" }];
        const r0 = model.r0(settings.values);
        status.textContent = Number.isFinite(r0) ? `R₀ = ${format(r0)}` : spec.r0 ? "No R₀ at these values" : "";
      } catch (error) {
        curves = [];
        status.textContent = `No result. ${error instanceof Error ? error.message : error}`;
      }
      root.classList.toggle("tb-failed", !curves.length);
      save.disabled = copy.disabled = !curves.length;
      if (legend.textContent !== curves.map((c) => c.label).join("")) {
        legend.replaceChildren(...curves.map((c) => make("span", { class: c.kind }, c.label)));
      }
      draw();
    }

    function draw() {
      if (curves.length) panels.forEach((p) => p.draw(curves, settings));
      readOut(point);
    }

    /** @param {number} at an output point, or -1 for the end of the run */
    function readOut(at) {
      point = at;
      const shown = at < 0 ? POINTS - 1 : at;
      panels.forEach((p) => p.readOut(shown, at >= 0));
      const units = `${settings.shares ? "Share of N" : "People"}${settings.log ? " (log scale)" : ""}`;
      const text = `${units} against time (${spec.timeUnit}). Values at t = ${format((spec.until * shown) / (POINTS - 1))}.`;
      if (caption.textContent !== text) caption.textContent = text; // a change lays out the whole page
    }

    async function copyLink() {
      const value = writeLink(spec, settings);
      const field = make("input", { type: "text", readonly: "", value, "aria-label": "Link to these settings" });
      try {
        await navigator.clipboard.writeText(value);
        notice.replaceChildren("Link copied. ", field);
      } catch {
        notice.replaceChildren("Copy this link: ", field);
        field.select();
      }
    }

    const within = (/** @type {number} */ at) => Math.round(Math.min(Math.max(at, 0), POINTS - 1));
    for (const p of panels) {
      p.element.onpointermove = p.element.onpointerdown = (event) => readOut(within(p.point(event.clientX)));
    }
    plots.onpointerleave = (event) => {
      if (event.pointerType === "mouse") readOut(-1);
    };
    plots.onkeydown = (event) => {
      const step = { ArrowLeft: -10, ArrowRight: 10 }[event.key];
      if (!step) return;
      event.preventDefault();
      event.stopPropagation(); // the theme would turn the page
      readOut(within((point < 0 ? POINTS - 1 : point) + step));
    };

    const presets = spec.presets.map(([title, values]) =>
      button(title, () => apply({ ...settings, values: { ...defaults(spec).values, ...values } })),
    );
    root.replaceChildren(
      damage,
      make("div", { class: "tb-view" }, status, plots, make("div", { class: "tb-key" }, legend, caption)),
      make("div", { class: "tb-sliders" }, ...rows.map((row) => row.element)),
      make("div", { class: "tb-bar" }, ...presets),
      make("div", { class: "tb-bar" }, make("label", {}, "Sweep ", sweep), make("label", {}, shares, " shares of N"),
        make("label", {}, log, " log scale"), button("Reset", () => apply(defaults(spec))), save, copy),
      notice,
    );
    panels.forEach((p) => p.measure());
    new ResizeObserver(() => {
      panels.forEach((p) => p.measure());
      draw();
    }).observe(plots);

    const linked = link && readLink(spec, link);
    apply(linked ?? settings);
    if (link && !linked) damage.textContent = "This link is damaged, so the default settings are shown.";
    if (link) addEventListener("load", () => root.scrollIntoView());
  }

  document.addEventListener("DOMContentLoaded", () => {
    const roots = [...document.querySelectorAll("div.tb-explorer")].filter((x) => x instanceof HTMLElement);
    const query = new URLSearchParams(location.search);
    const linked = query.has("explorer") && (roots.find((x) => x.id === query.get("explorer")) ?? roots[0]);
    for (const root of roots) {
      try {
        start(root, root === linked ? query : null);
      } catch (error) {
        root.append(make("p", {}, `The sliders could not start. ${error instanceof Error ? error.message : error}`));
      }
    }
  });
})();
