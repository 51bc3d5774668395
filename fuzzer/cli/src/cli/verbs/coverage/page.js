// Draws the report from the blocks of JSON before it. Strings only ever become text nodes.
"use strict";

const LINE_HEIGHT = 20;
// A listing is drawn so many lines at a time: the first chunks at once, and the rest as they come into view.
const CHUNK_LINES = 100;
const EAGER_CHUNKS = 30;
const MAX_ROWS = 500;

const data = (id) => JSON.parse(document.getElementById(id).textContent);
const report = data("report");
const { totals, sources, grammar, campaigns } = report;

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  for (const child of children.flat()) if (child) element.append(child);
  return element;
}

// An element from "tag.class", with attributes if an object comes first, and then its children.
function el(name, ...rest) {
  const [tag, ...classes] = name.split(".");
  const attributes = rest[0]?.constructor === Object ? rest.shift() : {};
  if (classes.length) attributes.class = classes.join(" ");
  return fill(document.createElement(tag), attributes, rest);
}

const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const count = (number) => number.toLocaleString("en");
const outOf = ({ reached, total }) => `${count(reached)} of ${count(total)}`;
const percent = ({ reached, total }) => (total ? `${Math.floor((100 * reached) / total)}%` : "–");
const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
const sum = (shares) =>
  shares.reduce((all, { reached, total }) => ({ reached: all.reached + reached, total: all.total + total }), { reached: 0, total: 0 });
const bar = ({ reached, total }) => el("div.bar", el("div", { style: `width: ${(100 * reached) / (total || 1)}%` }));
const table = (headings, rows) => el("table", el("tr", headings), rows.map((cells) => el("tr", cells)));

sources.forEach((source, file) => {
  source.file = file;
  source.functions = source.functions.map(([name, line, reached, total]) => ({ name, file, line, reached, total }));
  source.entered = sum(source.functions.map(({ reached }) => ({ reached: Math.min(reached, 1), total: 1 })));
});

// --- The overview ---

function tiles() {
  const figure = (title, number, ...more) => el("div.tile", title, el("b", number), more);
  const detail = (text) => text && el("div.faint", text);
  const share = (title, all, own) =>
    all && figure(title, percent(all), bar(all), detail(outOf(all)), own?.total && own.total !== all.total && detail(`own code: ${outOf(own)}`));
  return el(
    "div.tiles",
    figure(
      "Corpus",
      plural(totals.files, "file"),
      detail(grammar && `${count(totals.valid)} in the grammar`),
      detail(report.failures.length && `${count(report.failures.length)} failing`),
    ),
    totals.edges !== null && figure("Edges", count(totals.edges)),
    share("Lines", totals.lines, totals.own.lines),
    share("Functions", totals.functions, totals.own.functions),
    share("Productions", totals.productions),
  );
}

// Round numbers from 0 to at least `most`.
function ticks(most) {
  const power = 10 ** Math.floor(Math.log10(most / 5));
  const step = power * [1, 2, 5, 10].find((factor) => 5 * factor * power >= most);
  return Array.from({ length: Math.ceil(most / step) + 1 }, (_, index) => +(index * step).toPrecision(3));
}

function chart() {
  const width = Math.min(Math.max(innerWidth - 80, 300), 1000);
  const [left, right, top, bottom] = [56, width - 24, 12, 212];
  let elapsed = 0;
  const curves = campaigns.map(({ started, points }) => {
    const start = elapsed;
    elapsed += points.at(-1)[0];
    return { started, start, points };
  });
  const [unit, unitName] = elapsed > 10800 ? [3600, "h"] : elapsed > 300 ? [60, "min"] : [1, "s"];
  const times = ticks(Math.max(elapsed / unit, 0.1));
  const levels = ticks(campaigns.flatMap(({ points }) => points).reduce((most, [, edges]) => Math.max(most, edges), 5));
  const x = (seconds) => left + ((right - left) * seconds) / unit / times.at(-1);
  const y = (edges) => bottom - ((bottom - top) * edges) / levels.at(-1);

  const curve = ({ started, start, points }) => {
    const date = new Date(started).toLocaleString();
    const dot = ([seconds, edges, runs], index) =>
      svg(
        "circle",
        { cx: x(start + seconds), cy: y(edges), r: 4, class: index === points.length - 1 ? "last" : "" },
        svg("title", {}, `${count(edges)} after ${count(seconds)} s and ${plural(runs, "run")}, in the campaign of ${date}`),
      );
    return [
      start > 0 && svg("line", { x1: x(start), x2: x(start), y1: top, y2: bottom, class: "resumed" }),
      svg("polyline", { points: points.map(([seconds, edges]) => `${x(start + seconds)},${y(edges)}`).join(" ") }),
      ...(curves.length > 50 ? [] : points.map(dot)),
    ];
  };
  const what = totals.edges === null ? "Parts of the grammar and kinds of exit" : "Edges";
  const caption = `${what}, over ${plural(curves.length, "campaign")}${curves.length > 1 ? " laid end to end" : ""}`;
  const picture = svg(
    "svg",
    { viewBox: `0 0 ${width} 240`, role: "img", "aria-label": caption },
    levels.flatMap((edges) => [
      svg("line", { x1: left, x2: right, y1: y(edges), y2: y(edges) }),
      svg("text", { x: left - 8, y: y(edges) + 4, "text-anchor": "end" }, count(edges)),
    ]),
    times.map((time) => svg("text", { x: x(time * unit), y: bottom + 20, "text-anchor": "middle" }, `${time} ${unitName}`)),
    curves.flatMap(curve),
  );
  return el("figure", el("figcaption.faint", caption), picture);
}

function fileTable(files) {
  const row = (source) => [
    el("td", el("a", { href: `#source/${source.file}` }, source.name.slice(source.package ? source.package.length + 1 : 0))),
    el("td.gauge", bar(source.lines)),
    el("td.number", percent(source.lines)),
    el("td.number", outOf(source.lines)),
    el("td.number", outOf(source.entered)),
  ];
  return table([el("th", "File"), el("th.gauge"), el("th"), el("th.number", "Lines"), el("th.number", "Functions")], files.map(row));
}

function dependencies() {
  const groups = Map.groupBy(sources.filter((source) => source.package), (source) => source.package);
  const packages = [...groups].map(([name, files]) => ({ name, files, lines: sum(files.map((file) => file.lines)) }));
  packages.sort((first, second) => second.lines.reached - first.lines.reached);
  return packages.map(({ name, files, lines }, index) =>
    el(
      "details",
      index ? {} : { open: "" },
      el("summary", name, el("span.faint", `${percent(lines)}: ${outOf(lines)} lines`)),
      fileTable(files),
    ),
  );
}

function overview() {
  const section = (title, shown, ...content) => (shown ? [el("h2", title), ...content.flat()] : []);
  const own = sources.filter((source) => !source.package);
  const failures = report.failures.map((texts) => texts.map((text) => el("td", text)));
  return el(
    "main.page",
    tiles(),
    report.whyNoLines && el("p.note", `Lines and functions are not shown: ${report.whyNoLines}.`),
    section("Over time", true, campaigns.length ? chart() : el("p.faint", "No campaign of this target has recorded its progress on this corpus.")),
    section("The project's own code", own.length, fileTable(own)),
    section("Dependencies", own.length < sources.length, dependencies()),
    section("Files that fail", failures.length, table(["File", "Failure", "Message"].map((text) => el("th", text)), failures)),
    section(
      "What the marks mean",
      sources.length || grammar,
      sources.length &&
        el(
          "p.faint",
          "A line is reached if an instruction that the compiler credits to it ran, in any inlined copy. That does not mean that " +
            "all of the line ran. A line with no mark has no instruction of its own, and is not counted; nor is code that the " +
            "compiler or linker dropped, the standard library, or a shared library.",
        ),
      grammar &&
        el(
          "p.faint",
          "A production is used if it is in any tree of any file. Where a file leaves the grammar, its whole subtrees count." +
            (grammar.tooCostly ? ` Parsing was too costly for ${plural(grammar.tooCostly, "file")}.` : ""),
        ),
    ),
  );
}

// --- Functions ---

function functions() {
  const missed = ({ reached, total }) => total - reached;
  const all = sources.flatMap((source) => source.functions).sort((first, second) => missed(second) - missed(first));
  const search = el("input", { type: "search", placeholder: "Name or file", "aria-label": "Name or file" });
  const [never, own] = [0, 1].map(() => el("input", { type: "checkbox" }));
  const results = el("div");

  const row = (each) => [
    el("td", el("a", { href: `#source/${each.file}/${each.line}` }, each.name)),
    el("td.faint", `${sources[each.file].name}:${each.line}`),
    el("td.gauge", bar(each)),
    el("td.number", outOf(each)),
  ];
  const show = () => {
    const wanted = search.value.toLowerCase();
    const found = all.filter(
      ({ name, file, reached }) =>
        !(never.checked && reached) &&
        !(own.checked && sources[file].package) &&
        `${name} ${sources[file].name}`.toLowerCase().includes(wanted),
    );
    const cut = found.length > MAX_ROWS ? `; the first ${MAX_ROWS} are shown` : "";
    results.replaceChildren(
      el("p.faint", `${plural(found.length, "function")}, from the most lines missed${cut}.`),
      table([el("th", "Function"), el("th", "Place"), el("th.gauge"), el("th.number", "Lines")], found.slice(0, MAX_ROWS).map(row)),
    );
  };
  const controls = el("div", search, el("label", never, " never entered "), el("label", own, " own code only"));
  controls.addEventListener("input", show);
  show();
  return el("main.page", controls, results);
}

// --- Listings of source files and grammars ---

// Lines, of which `draw` gives the element for a number from 1. `stops` are those that the button goes to.
function viewer({ title, remarks, index, lineCount, draw, stops, stopName }) {
  const listing = el("div.listing", { tabindex: 0 });
  const drawChunk = (chunk) => {
    const first = Number(chunk.dataset.first);
    if (chunk.firstChild) return;
    for (let number = first; number < first + CHUNK_LINES && number <= lineCount; number++) {
      chunk.append(fill(draw(number), { "data-number": number }, []));
    }
  };
  const watcher = new IntersectionObserver(
    (entries) => entries.forEach((entry) => entry.isIntersecting && drawChunk(entry.target)),
    { root: listing, rootMargin: "2000px" },
  );
  for (let first = 1; first <= lineCount; first += CHUNK_LINES) {
    const height = LINE_HEIGHT * Math.min(CHUNK_LINES, lineCount + 1 - first);
    const chunk = listing.appendChild(el("div.chunk", { "data-first": first, style: `height: ${height}px` }));
    if (first < EAGER_CHUNKS * CHUNK_LINES) drawChunk(chunk);
    else watcher.observe(chunk);
  }

  let chosen = 0;
  const goTo = (number) => {
    const chunk = listing.children[Math.floor((number - 1) / CHUNK_LINES)];
    if (!chunk) return;
    drawChunk(chunk);
    listing.querySelector(".chosen")?.classList.remove("chosen");
    chunk.children[(number - 1) % CHUNK_LINES]?.classList.add("chosen");
    listing.scrollTop = LINE_HEIGHT * (number - 5);
    chosen = number;
  };
  const next = el("button", `Next ${stopName}`);
  next.addEventListener("click", () => goTo(stops.find((number) => number > chosen) ?? stops[0]));

  const toolbar = el("div.toolbar", el("b", title), remarks, stops.length && next);
  return Object.assign(el("main.viewer", toolbar, el("aside", index), listing), { goTo });
}

const indexEntry = (view) => (each) =>
  el(
    each.reached ? "a" : "a.missed",
    { href: `#${view}/${each.file}/${each.line}`, title: each.name },
    el("span", each.name),
    el("span.faint", `${each.reached}/${each.total}`),
  );

function source(file) {
  const { name, lines, entered, functions, isNewer } = sources[file];
  const { reached, missed, text } = data(`source-${file}`);
  const texts = text?.replace(/\n$/, "").split("\n") ?? [];
  const marks = new Map([...reached.map((line) => [line, "div.line.reached"]), ...missed.map((line) => [line, "div.line.missed"])]);

  // Missed lines with no reached one between them are one stop.
  const marked = [...marks.keys()].sort((first, second) => first - second);
  const isMissed = (line) => marks.get(line) === "div.line.missed";
  return viewer({
    title: name,
    remarks: [
      el("span.faint", `${outOf(lines)} lines, ${outOf(entered)} functions`),
      text === null && el("p.note", "This file could not be read, so only its marks are shown."),
      isNewer && el("p.note", "This file is newer than the target, so its marks may be on the wrong lines."),
    ],
    index: functions.map(indexEntry("source")),
    lineCount: Math.max(texts.length, Math.min(marked.at(-1), 1e6)),
    draw: (number) => el(marks.get(number) ?? "div.line", texts[number - 1]),
    stops: marked.filter((line, index) => isMissed(line) && !isMissed(marked[index - 1])),
    stopName: "missed",
  });
}

function grammarFile(file) {
  const lines = [[]];
  grammar.files[file].pieces.forEach((piece, index) =>
    piece.split("\n").forEach((part, place) => {
      if (place > 0) lines.push([]);
      if (index % 2 === 0 || (piece && !part.trim())) return lines.at(-1).push(part);
      const indent = place > 0 ? part.length - part.trimStart().length : 0;
      lines.at(-1).push(part.slice(0, indent), { unused: part.slice(indent) });
    }),
  );
  const rules = grammar.rules.filter((rule) => rule.file === file).sort((first, second) => first.line - second.line);
  const others = grammar.files.map(({ name }, other) => other !== file && el("a", { href: `#grammar/${other}` }, name));
  return viewer({
    title: grammar.files[file].name,
    remarks: [el("span.faint", `${outOf(sum(rules))} productions. `, el("mark", "Marked"), ": an alternative or option that no file uses."), ...others],
    index: rules.map(indexEntry("grammar")),
    lineCount: lines.length,
    draw: (number) => el("div.line", lines[number - 1].map((part) => (typeof part === "string" ? part : el("mark", part.unused)))),
    stops: lines.flatMap((parts, index) => (parts.some((part) => typeof part !== "string") ? [index + 1] : [])),
    stopName: "unused",
  });
}

// --- The address names what is shown: #functions, #source/FILE/LINE or #grammar/FILE/LINE ---

const tabs = [["", "Overview"], sources.length && ["functions", "Functions"], grammar?.files.length && ["grammar/0", "Grammar"]];
let shown = { key: null, main: el("main") };

function route() {
  const [view, file, line] = location.hash.slice(1).split("/").map((part, index) => (index ? Number(part) : part));
  const key = `${view}/${file}`;
  if (key !== shown.key) {
    let main;
    if (view === "source" && sources[file]) main = source(file);
    else if (view === "grammar" && grammar?.files[file]) main = grammarFile(file);
    else main = view === "functions" ? functions() : overview();
    shown.main.replaceWith(main);
    shown = { key, main };
    scrollTo(0, 0);
  }
  for (const tab of document.querySelectorAll("nav a")) {
    tab.ariaCurrent = tab.getAttribute("href").slice(1).split("/")[0] === view ? "page" : null;
  }
  if (line) shown.main.goTo?.(line);
}

document.title = `Coverage of ${report.name}`;
const links = tabs.filter(Boolean).map(([address, title]) => el("a", { href: `#${address}` }, title));
document.body.prepend(el("header", el("h1", document.title), el("nav", links)), shown.main);
addEventListener("hashchange", route);
route();
