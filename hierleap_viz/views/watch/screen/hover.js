// What a chart says under the pointer. Names are put in as text, and never go through Bokeh's templates.

/** @import {Axis, Line, Numbers} from "./packets.js" */
/** @typedef {Line & {along: Numbers, screenY: (value: number) => number}} Drawn */
/** @typedef {{sx: number, sy: number, snap_sx: number, snap_sy: number}} Pointer Bokeh points the tooltip at `snap` */

const TAP_MS = 5000

/** @param {Line} line */
export const fullName = ({name, by}) => (by ? `${name}, ${by}` : name)

/**
 * @param {number} value
 * @param {Partial<Axis>} axis
 */
function figure(value, {percent, unit} = {}) {
  const number = percent ? 100 * value : value
  const digits = Math.abs(number) >= 1e4 ? {maximumFractionDigits: 0} : {maximumSignificantDigits: 4}
  const text = number && Math.abs(number) < 1e-4 ? number.toExponential(2) : number.toLocaleString("en", digits)
  return percent ? `${text}%` : `${text} ${unit ?? ""}`.trim()
}

/**
 * @template T
 * @param {Iterable<T>} candidates
 * @param {(one: T) => number} distance NaN for one that does not count
 */
function nearest(candidates, distance) {
  let [best, least] = [/** @type {T | undefined} */ (undefined), Infinity]
  for (const one of candidates) {
    const far = distance(one)
    if (far < least) [best, least] = [one, far]
  }
  return best
}

/**
 * The value of each line at the pointer's time; or, on a path, the nearest point.
 * @param {{x: Axis, y: Axis, head?: string}} chart
 * @param {Drawn[]} lines those that show
 * @param {{x_scale: {compute(x: number): number}, bbox: {contains(x: number, y: number): boolean}}} frame
 * @param {Pointer} pointer
 */
export function tooltip({x, y, head: isPath}, lines, frame, pointer) {
  /** @type {(line: Drawn, at: number) => [number, number]} */
  const place = (line, at) => [frame.x_scale.compute(line.along[at]), line.screenY(line.values[at])]
  /** @type {(line: Drawn, at: number) => number} */
  const distance = (line, at) => Math.hypot(place(line, at)[0] - pointer.sx, place(line, at)[1] - pointer.sy)
  const points = lines.flatMap((line) => {
    const across = (/** @type {number} */ at) => Math.abs(frame.x_scale.compute(line.along[at]) - pointer.sx)
    const at = nearest(line.values.keys(), isPath ? (at) => distance(line, at) : across)
    return at === undefined || !Number.isFinite(line.values[at]) ? [] : [{line, at}]
  })
  const closest = nearest(points, ({line, at}) => distance(line, at)) ?? points[0]
  if (!closest) return null
  const [sx, sy] = place(closest.line, closest.at)
  if (frame.bbox.contains(sx, sy)) Object.assign(pointer, {snap_sx: sx, snap_sy: sy})

  const table = document.createElement("table")
  /** @type {(colour: string, name: string, value: string, bold?: boolean) => void} */
  function row(colour, name, value, bold = false) {
    const row = table.insertRow()
    const cells = [colour && "■", name, value].map((textContent) => Object.assign(row.insertCell(), {textContent}))
    row.style.cssText = `line-height: 1.1; font-weight: ${bold ? 700 : 400}`
    cells[0].style.color = colour
    cells[2].style.cssText = "padding-left: 0.6em; text-align: right"
  }
  const across = figure(closest.line.along[closest.at], x)
  if (isPath) {
    row(closest.line.colour, fullName(closest.line), "", true)
    row("", x.label ?? "", across)
    row("", y.label ?? "", figure(closest.line.values[closest.at]))
    return table
  }
  row("", x.label ?? "", across)
  for (const {line, at} of points) {
    const value = (line.base ?? 0) + (line.peak ?? 1) * line.values[at]
    row(line.colour, fullName(line), figure(value, line.unit === undefined ? y : line), line === closest.line)
  }
  return table
}

/**
 * A finger cannot hover, so a tap stands in for that for a while.
 * @param {HTMLElement} place
 * @param {HTMLElement} listener the element on which Bokeh listens
 */
export function hoverOnTap(place, listener) {
  let timer = 0
  place.onpointerup = ({pointerType, clientX, clientY}) => {
    if (pointerType !== "touch") return
    /** @param {string} kind */
    const send = (kind) =>
      listener.dispatchEvent(new PointerEvent(kind, {clientX, clientY, isPrimary: true, view: window}))
    clearTimeout(timer)
    setTimeout(send, 0, "pointermove") // after the lifted finger has left
    timer = setTimeout(send, TAP_MS, "pointerout")
  }
}
