// How long things are in the picture: rulers along its edges, and a scale bar.

import {short} from "../../parts/numbers.js"
import {rule, write} from "./pen.js"

/** @import {GridLayout, Ruler} from "./packets.js" */
/** @import {Box, Pen} from "./pen.js" */

/**
 * The first of 1, 2, 5, 10, 20 … at or above a length.
 * @param {number} length
 */
function roundStep(length) {
  const power = 10 ** Math.floor(Math.log10(length))
  return power * ([1, 2, 5].find((digit) => digit * power >= length * 0.999) ?? 10)
}

/**
 * Round numbers for the stretch of a ruler that is seen, each with its place. All places are in pixels along it.
 * @param {Ruler} ruler
 * @param {number[]} ends where its range starts and ends
 * @param {number[]} seen
 * @param {number} most
 */
function ticks({range: [first, last], counted}, [start, end], seen, most) {
  const perPixel = (last - first) / (end - start)
  const [low, high] = seen.map((place) => first + (place - start) * perPixel).sort((one, other) => one - other)
  const step = Math.max(roundStep((high - low) / Math.max(most, 1.5)), counted ? 1 : 0)
  const lowest = Math.ceil(low / step - 1e-9)
  const count = Math.min(Math.floor(high / step + 1e-9) - lowest + 1, 20) || 0
  return Array.from({length: count}, (_, index) => (lowest + index) * step).map((at) => ({
    text: short(at, 9),
    place: start + (at - first) / perPixel,
  }))
}

/**
 * @param {Pen} pen
 * @param {GridLayout} layout
 * @param {Ruler} across
 * @param {Ruler} up
 * @param {Box} box what is seen of the picture
 * @param {Box} whole
 * @param {number} margin the room on the left
 */
export function drawRulers(pen, {down}, across, up, [left, top, width, height], whole, margin) {
  const [em, right, bottom] = [pen.em, left + width, top + height]
  const upright = down ? [whole[1], whole[1] + whole[3]] : [whole[1] + whole[3], whole[1]]
  for (const {text, place} of ticks(up, upright, [top, bottom], Math.min(height / (2 * em), 6)))
    write(pen, text, left - 4, place, "right", pen.ink, margin - 1.4 * em - 4)
  for (const {text, place} of ticks(across, [whole[0], whole[0] + whole[2]], [left, right], width / (6 * em)))
    write(pen, text, Math.min(place, right + em - pen.measureText(text).width / 2), bottom + 0.9 * em)
  write(pen, across.label, left + width / 2, bottom + 2.1 * em, "center", pen.ink, width + 2 * em)
  pen.save()
  pen.rotate(-Math.PI / 2)
  const half = pen.measureText(up.label).width / 2 // beside a low picture it reaches down, where there is room
  write(pen, up.label, -Math.max(top + height / 2, top - em / 2 + half), left - margin + 0.7 * em)
  pen.restore()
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
  if (long + wide + 2 * em > width || 1.6 * em > height) return
  pen.fillStyle = "rgb(0 0 0 / 0.55)"
  pen.fillRect(end - long - wide - em, y - 0.7 * em, long + wide + 1.4 * em, 1.4 * em)
  rule(pen, [end - long, y], [end, y], "#fff", em / 4)
  write(pen, text, end - long - em / 2, y, "right", "#fff")
}
