// A packet holds only the recent past. A zoomed chart keeps what has dropped out of it, while the viewer looks there.

/** @import {Chart} from "./packets.js" */
/** @typedef {NonNullable<Chart["inputs"]>} Lines that share their times and an axis */
/** @typedef {{start: number, end: number}} Range */

const MOST_POINTS = 5000

/**
 * @param {Lines} now
 * @param {Lines} before
 * @param {Range} range
 * @returns {Lines}
 */
function joined(now, before, {start, end}) {
  const names = (/** @type {Lines} */ {lines, y}) => JSON.stringify([y.label, lines.map(({name}) => name)])
  const dropped = before.along.findLastIndex((at) => at < now.along[0]) + 1
  if (!dropped || names(now) !== names(before)) return now
  const last = Math.min(dropped, before.along.findLastIndex((at) => at <= end) + 2)
  const inRange = before.along.findLastIndex((at) => at <= start)
  const first = Math.max(0, last - MOST_POINTS, inRange)
  // A gap parts what is kept from the recent past, once the points between them are gone.
  const gap = last < dropped ? [before.along[last - 1], now.along[0]] : []
  const lines = now.lines.map((line, number) => {
    const {values, base = 0, peak = 1} = before.lines[number]
    const redrawn = (/** @type {number} */ value) => (base + peak * value - (line.base ?? 0)) / (line.peak ?? 1)
    const kept = values.subarray(first, last)
    return {...line, values: Float64Array.of(...Array.from(kept, redrawn), ...gap.map(() => NaN), ...line.values)}
  })
  return {y: now.y, along: Float64Array.of(...before.along.subarray(first, last), ...gap, ...now.along), lines}
}

/**
 * @param {Chart} chart
 * @param {Chart} before
 * @param {Range} range
 * @returns {Chart}
 */
export function withPast(chart, before, range) {
  if (chart.head) return chart
  const marks = before.marks.filter(({at}) => range.start <= at && at <= range.end && at < chart.x.range[0])
  return {
    ...chart,
    ...joined(chart, before, range),
    inputs: chart.inputs && before.inputs ? joined(chart.inputs, before.inputs, range) : chart.inputs,
    marks: [...marks, ...chart.marks],
  }
}
