// How long things are in the picture: rulers along its edges, and a scale bar.

import {short} from "../../parts/numbers.js"
import {rule, write} from "./pen.js"

/** @import {GridLayout} from "./packets.js" */
/** @import {Box, Pen} from "./pen.js" */
/** @typedef {{label?: string, range: number[]}} Ruler */

/**
 * The first of 1, 2, 5, 10, 20 … at or above a length.
 * @param {number} length
 */
function roundStep(length) {
  const power = 10 ** Math.floor(Math.log10(length))
  return power * ([1, 2, 5].find((digit) => digit * power >= length * 0.999) ?? 10)
}

/**
 * Round numbers in a range, each with its share of the way along it.
 * @param {number[]} range
 * @param {number} most
 */
function ticks([low, high], most) {
  const step = roundStep((high - low) / Math.max(most, 1.5))
  const first = Math.ceil(low / step - 1e-9)
  const count = Math.min(Math.floor(high / step + 1e-9) - first + 1, 20) || 0
  return Array.from({length: count}, (_, index) => (first + index) * step).map((at) => ({
    text: short(at),
    share: (at - low) / (high - low),
  }))
}

/**
 * @param {Pen} pen
 * @param {Box} box
 * @param {Ruler} across
 * @param {Ruler} up
 * @param {boolean} down whether the upright ruler starts at the top
 */
export function drawRulers(pen, [left, top, width, height], across, up, down) {
  const em = pen.em
  for (const {text, share} of ticks(up.range, Math.min(height / (2 * em), 6)))
    write(pen, text, left - 4, top + (down ? share : 1 - share) * height, "right")
  if (across.label) {
    for (const {text, share} of ticks(across.range, width / (6 * em)))
      write(pen, text, left + share * width, top + height + 0.9 * em)
    write(pen, across.label, left + width / 2, top + height + 2.1 * em)
  }
  if (up.label) {
    pen.save()
    pen.rotate(-Math.PI / 2)
    write(pen, up.label, -(top + height / 2), left - 3.4 * em)
    pen.restore()
  }
}

/**
 * @param {Pen} pen
 * @param {GridLayout} layout
 * @param {number} perCell pixels per grid cell
 * @param {Box} box
 */
export function drawScaleBar(pen, {spacing, lengthUnit}, perCell, [left, top, width, height]) {
  if (!spacing) return
  const length = roundStep((width / 12 / perCell) * spacing)
  const [long, text, em] = [(length / spacing) * perCell, `${short(length)} ${lengthUnit}`, pen.em]
  const [end, y, wide] = [left + width - 0.7 * em, top + height - 0.9 * em, pen.measureText(text).width]
  pen.fillStyle = "rgb(0 0 0 / 0.55)"
  pen.fillRect(end - long - wide - em, y - 0.7 * em, long + wide + 1.4 * em, 1.4 * em)
  rule(pen, [end - long, y], [end, y], "#fff", em / 4)
  write(pen, text, end - long - em / 2, y, "right", "#fff")
}
