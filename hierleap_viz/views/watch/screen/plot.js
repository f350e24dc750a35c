// One Bokeh plot, which can show any chart. Its models are made once, and changed in place.

import {short} from "../../parts/numbers.js"
import {make, mount, plain} from "./bokeh.js"
import {tooltip} from "./hover.js"

/** @import {Bokehs} from "./bokeh.js" */
/** @import {Drawn, Pointer} from "./hover.js" */
/** @import {Axis, Chart, Line} from "./packets.js" */
/** @typedef {Awaited<ReturnType<typeof makePlot>>} Plot */
/** @typedef {{source: Bokehs, stroke: Bokehs, shade?: Bokehs}} Slot the models of one line */

const stay = () => {}
const MARGIN = 0.06
const RIGHT = {y_range_name: "inputs", level: "underlay"}

/** @type {(glyph: Bokehs, source: Bokehs, more?: object) => Bokehs} */
const renderer = (glyph, source, more) =>
  make("GlyphRenderer", {glyph, data_source: source, selection_glyph: null, nonselection_glyph: null, ...more})

/** @param {string[]} columns */
const emptySource = (...columns) =>
  make("ColumnDataSource", {data: Object.fromEntries(columns.map((name) => [name, []]))})

/** @returns {Slot} */
function lineSlot(more = {}) {
  const source = emptySource("x", "y", "filled")
  return {source, stroke: renderer(make("Line", {line_join: "round"}), source, more)}
}

/** @returns {Slot} */
function inputSlot() {
  const slot = lineSlot(RIGHT)
  const area = make("VArea", {y1: {value: 0}, y2: {field: "filled"}, fill_alpha: 0.22})
  return {...slot, shade: renderer(area, slot.source, RIGHT)}
}

/**
 * A range that holds these lines, if they have any value.
 * @param {Line[]} lines
 * @param {Axis} axis
 */
function fit(lines, {log, range}) {
  const known = lines.flatMap(({values}) => Array.from(values, log ? Math.log10 : Number)).filter(Number.isFinite)
  if (!known.length) return range
  const [low, high] = [known.reduce((a, b) => Math.min(a, b)), known.reduce((a, b) => Math.max(a, b))]
  const margin = MARGIN * (high - low || Math.abs(high) || 1)
  return [low - margin, high + margin].map((end) => (log ? 10 ** end : end))
}

/**
 * Each label gets the lowest row in which it is clear of the others. Where there is none, the older one is left out.
 * @param {Chart["marks"]} marks
 * @param {Bokehs} frame
 * @param {number} size of the type
 */
function placeLabels(marks, {x_scale, bbox}, size) {
  /** @type {number[][][]} the stretches that are taken in each row */
  const rows = Array.from({length: Math.max(1, Math.min(bbox.height / (2.7 * size), 3))}, () => [])
  const placed = marks.toReversed().map(({at, label}) => {
    const [foot, width] = [x_scale.compute(at), 0.56 * size * label.length + 6]
    const left = foot > bbox.hcenter ? foot - width : foot
    const isClear = (/** @type {number[][]} */ taken) => taken.every(([from, to]) => to < left || left + width < from)
    const row = bbox.left - 1 <= foot && foot <= bbox.right + 1 ? rows.findIndex(isClear) : -1
    rows[row]?.push([left, left + width])
    return {text: row < 0 ? null : label, anchor: left < foot ? "bottom_right" : "bottom_left", row}
  })
  placed.reverse()
  return {
    text: placed.map(({text}) => text),
    anchor: placed.map(({anchor}) => anchor),
    y_offset: placed.map(({row}) => -1.35 * size * row - 1),
  }
}

/** An axis with its range, which follows the data until the viewer moves it. */
function makeAxis(properties = {}) {
  const range = make("Range1d")
  const tickers = {linear: make("BasicTicker", {num_minor_ticks: 0}), log: make("LogTicker", {num_minor_ticks: 0})}
  /** @type {Partial<Axis>} */
  let shown = {}
  const format = (/** @type {number} */ tick) => (shown.percent ? `${short(100 * tick)}%` : short(tick, 9))
  const model = make("LinearAxis", {
    ticker: tickers.linear,
    formatter: make("CustomJSTickFormatter", {args: {format}, code: "return format(tick)"}),
    major_label_policy: make("NoOverlap", {min_distance: 3}),
    axis_label_text_font_style: "normal",
    axis_line_color: null,
    major_tick_line_color: null,
    minor_tick_line_color: null,
    major_tick_out: 0,
    major_label_standoff: 3,
    axis_label_standoff: 1,
    ...properties,
  })
  /** @type {(axis: Axis, ends: number[], ticks: number) => void} */
  function show(axis, [start, end], ticks) {
    const ticker = axis.log ? tickers.log : tickers.linear
    const label = (!axis.bare && axis.label) || null
    if (axis.label !== shown.label || axis.log !== shown.log) range.have_updated_interactively = false
    if (label !== (model.axis_label?.text ?? null)) model.axis_label = label && plain(label)
    shown = axis
    model.ticker = ticker
    ticker.desired_num_ticks = Math.max(2, Math.round(ticks))
    if (!range.have_updated_interactively) range.setv({start, end, reset_start: start, reset_end: end})
  }
  return {model, range, show}
}

/**
 * Takes its size, its type and its ink from the style of its place.
 * @param {HTMLElement} place
 */
export async function makePlot(place, properties = {}) {
  const [x, y, right] = [makeAxis(), makeAxis(), makeAxis({y_range_name: "inputs", visible: false})]
  const [marks, heads] = [emptySource("x", "y", "text", "anchor", "y_offset"), emptySource("x", "y", "colour")]
  const [anchor, y_offset, colour] = ["anchor", "y_offset", "colour"].map((field) => ({field}))
  const dot = make("Scatter", {fill_color: colour, line_color: null})
  const flag = make("Text", {
    anchor,
    y_offset,
    background_fill_color: "#808890",
    background_fill_alpha: 0.25,
    padding: [3, 0],
  })
  // A line that is not drawn, across all the data. The pointer meets it anywhere, so one tooltip can list every line.
  const span = renderer(make("Line", {line_color: null}), emptySource("x", "y"))
  const rules = renderer(make("VSpan", {line_color: "#999", line_dash: [4, 4]}), marks)
  const [beneath, onTop] = [
    [rules, renderer(flag, marks)],
    [renderer(dot, heads), span],
  ]
  /** @type {{lines: Slot[], inputs: Slot[]}} */
  const slots = {lines: [], inputs: []}
  /** @type {Drawn[]} */
  let visible = []
  /** @type {Chart | null} */
  let shown = null
  let [em, ink] = [0, ""]
  const small = () => Math.max(11, 0.75 * em)

  const tools = {
    box: make("BoxZoomTool", {dimensions: "both"}),
    pan: make("PanTool"),
    wheel: make("WheelZoomTool", {modifiers: {ctrl: true}, description: "Wheel Zoom (hold Ctrl)"}),
    reset: make("ResetTool"),
    save: make("SaveTool"),
    hover: make("HoverTool", {renderers: [span], mode: "vline", line_policy: "none", visible: false, tooltips: say}),
  }
  // A finger scrolls the page, until its owner picks a tool.
  const active_drag = matchMedia("(pointer: coarse)").matches ? null : tools.box
  const model = make("Plot", {
    x_range: x.range,
    y_range: y.range,
    extra_y_ranges: {inputs: right.range},
    extra_y_scales: {inputs: make("LinearScale")},
    below: [x.model],
    left: [y.model],
    right: [right.model],
    center: [make("Grid", {dimension: 1, axis: y.model, grid_line_color: "#808890", grid_line_alpha: 0.25})],
    renderers: [...beneath, ...onTop],
    toolbar: make("Toolbar", {tools: Object.values(tools), active_drag, active_scroll: tools.wheel, logo: null}),
    toolbar_location: null,
    context_menu: null,
    title: null,
    sizing_mode: "stretch_both",
    min_border: 0,
    background_fill_color: null,
    border_fill_color: null,
    outline_line_color: null,
    ...properties,
  })
  const scales = {linear: model.y_scale, log: make("LogScale")}
  const view = await mount(model, place)
  const painted = {count: 0, chart: /** @type {Chart | null} */ (null)}
  view.repainted.connect(() => {
    if (painted.chart !== shown) Object.assign(painted, {count: painted.count + 1, chart: shown})
    // Each renderer has an empty element, which Bokeh moves at every paint. The browser then restyles, over and over.
    for (const one of view.renderer_views.values()) if (one.model.type !== "Legend") one.update_position = stay
  })
  for (const {range} of [x, y]) range.change.connect(() => range.have_updated_interactively && showMarks())
  // Bokeh would take a drag that starts slowly for a long press, and do nothing.
  view.canvas.ui_event_bus.ui_gestures._start_timeout = () => {}

  /** @type {(_: unknown, pointer: Pointer) => HTMLElement | null} */
  function say(_, pointer) {
    const table = shown && tooltip(shown, visible, view.frame, pointer)
    table?.style.setProperty("font-size", `${em}px`)
    return table
  }

  /** Their labels stand at the foot of the frame, wherever that is. */
  function showMarks() {
    const all = shown?.marks ?? []
    if (!all.length && !marks.get_length()) return
    marks.data = {x: all.map(({at}) => at), y: all.map(() => y.range.start), ...placeLabels(all, view.frame, small())}
  }

  function restyle() {
    const {fontSize: size, fontFamily: font, color} = getComputedStyle(place)
    if (em === parseFloat(size) && ink === color) return
    ;[em, ink] = [parseFloat(size), color]
    for (const axis of [x, y, right])
      for (const part of ["major_label", "axis_label"])
        axis.model.setv({[`${part}_text_font_size`]: size, [`${part}_text_font`]: font, [`${part}_text_color`]: ink})
    flag.setv({text_font_size: {value: `${small()}px`}, text_font: {value: font}, text_color: {value: ink}})
    x.model.major_label_standoff = Math.round(em / 3)
    dot.size = {value: 0.75 * em}
    model.setv({min_border_left: Math.round(3.6 * em), min_border_right: Math.round(em), min_border_top: em >> 1})
  }

  /**
   * Slots that are left over stay, empty, for a later chart.
   * @param {Slot[]} pool
   * @param {() => Slot} more
   * @param {Chart["inputs"]} group
   * @param {(line: Line) => boolean} shows
   * @param {string} rangeName
   */
  function showLines(pool, more, group, shows, rangeName) {
    const lines = (group?.lines ?? []).map((line) => ({along: group?.along ?? line.values, ...line}))
    while (pool.length < lines.length) pool.push(more())
    const screenY = (/** @type {number} */ value) => view.frame.y_scales.get(rangeName).compute(value)
    return pool.flatMap(({source, stroke, shade}, number) => {
      const line = lines.at(number)
      for (const one of [stroke, shade]) one?.setv({visible: Boolean(line && shows(line)), name: line?.name ?? null})
      if (!line || !stroke.visible) return []
      const dash = line.dotted ? [em / 5, em / 4] : line.dashed ? [em / 2, em / 3] : []
      const width = (line.width * em) / 12
      stroke.glyph.setv({
        line_color: {value: line.colour},
        line_width: {value: width},
        line_dash: {value: dash.map(Math.round)},
      })
      shade?.glyph.setv({fill_color: {value: line.colour}})
      const filled = shade ? {filled: line.values.map((value) => (Number.isFinite(value) ? value : 0))} : {}
      // A log scale has no 0, so that is drawn at its foot.
      const values = group?.y.log ? line.values.map((value) => (value === 0 ? group.y.range[0] : value)) : line.values
      source.data = {x: line.along, y: values, ...filled}
      return [{...line, screenY, renderers: shade ? [shade, stroke] : [stroke]}]
    })
  }

  /**
   * @param {Chart} chart
   * @param {(line: Line) => boolean} shows
   * @returns the lines that show, each with its renderers
   */
  function show(chart, shows) {
    shown = chart
    restyle()
    const lines = showLines(slots.lines, lineSlot, chart, shows, "default")
    const inputs = showLines(slots.inputs, inputSlot, chart.inputs, shows, "inputs")
    const all = [...slots.inputs, ...slots.lines].flatMap(({stroke, shade}) => (shade ? [shade, stroke] : [stroke]))
    const renderers = [...beneath, ...all, ...onTop]
    if (renderers.length !== model.renderers.length) model.renderers = renderers
    visible = [...lines, ...inputs]

    const upright = Math.min(place.clientHeight / (3 * em) - 1, 6)
    const scale = chart.y.log ? scales.log : scales.linear
    if (model.y_scale !== scale) model.y_scale = scale
    x.show(chart.x, chart.x.range, place.clientWidth / (7 * em))
    y.show(chart.y, lines.length < chart.lines.length ? fit(lines, chart.y) : chart.y.range, upright)
    if (chart.inputs) right.show(chart.inputs.y, chart.inputs.y.range, upright)
    right.model.visible = inputs.length > 0

    const ends = chart.head ? lines.filter(({values}) => values.length) : []
    if (ends.length || heads.get_length())
      heads.data = {
        x: ends.map(({along}) => along.at(-1)),
        y: ends.map(({values}) => values.at(-1)),
        colour: ends.map(({dashed, colour}) => (dashed ? colour : chart.head)),
      }
    span.data_source.data = {x: [Math.min(chart.x.range[0], chart.along[0] ?? Infinity), chart.x.range[1]], y: [1, 1]}
    showMarks()
    view.request_repaint()
    return [...lines, ...inputs]
  }

  const ranges = [x.range, y.range, right.range]
  return {
    model,
    view,
    tools,
    painted,
    show,
    shown: () => shown,
    zoomed: () => x.range.have_updated_interactively || y.range.have_updated_interactively,
    follow() {
      for (const range of ranges) range.have_updated_interactively = false
      view.state.clear()
    },
  }
}
