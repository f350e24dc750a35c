// Counts as a flat picture: a map, a slice, a projection or a space–time plot.
// Row 0 is at the bottom, unless the layout says `down`.

import {clipTo, disc, trace} from "./pen.js"
import {drawRulers, drawScaleBar} from "./rulers.js"
import {overlap} from "./zoom.js"

/** @import {Field, GridLayout, GridPicture, Numbers} from "./packets.js" */
/** @import {Box, LineStyle, Pen, Point} from "./pen.js" */
/** @import {Drawn} from "./tiles.js" */
/** @import {Zoom} from "./zoom.js" */
/** @typedef {(...inGridCells: number[]) => Point} Place where a point of the grid is on the canvas */

const scratch = document.createElement("canvas")

/**
 * RGBA for each pixel or cell, as `pictures.py` mixes it. In a mist it is as opaque as it is full, to a power.
 * What is seen is the light times the opacity, so a power below 1 lifts the light too.
 * @param {GridLayout} layout
 * @param {Field[]} fields
 */
export function colours(layout, fields, power = 0) {
  const {ramp, lights, fullLight, inside} = layout
  const count = fields[0].values.length
  const rgba = new Uint8ClampedArray(4 * count)
  for (const [number, {values, low, high}] of fields.entries()) {
    const [red, green, blue] = lights[number]
    for (let index = 0, at = 0; index < count; index++, at += 4) {
      if ((inside && !inside[index % inside.length]) || Number.isNaN(values[index])) continue
      const share = Math.min(Math.max((values[index] - low) / (high - low), 0), 1)
      if (fields.length === 1) {
        const shade = 3 * Math.floor(255 * share)
        rgba[at] = ramp[shade]
        rgba[at + 1] = ramp[shade + 1]
        rgba[at + 2] = ramp[shade + 2]
      } else {
        const light = Math.min((power && power < 1 ? share ** power : share) / fullLight, 1)
        rgba[at] += light * red
        rgba[at + 1] += light * green
        rgba[at + 2] += light * blue
      }
      rgba[at + 3] = power ? Math.max(rgba[at + 3], 255 * share ** power) : 255
    }
  }
  return rgba
}

/**
 * @param {Pen} pen
 * @param {Uint8ClampedArray<ArrayBuffer>} rgba
 * @param {number} columns
 * @param {Box} box
 * @param {boolean} smooth
 * @param {boolean} down whether the first row is the top one
 */
export function drawPixels(pen, rgba, columns, [left, top, width, height], smooth, down = false) {
  const rows = rgba.length / 4 / columns
  if (scratch.width !== columns || scratch.height !== rows) [scratch.width, scratch.height] = [columns, rows]
  scratch.getContext("2d")?.putImageData(new ImageData(rgba, columns), 0, 0)
  pen.save()
  pen.imageSmoothingEnabled = smooth
  pen.scale(1, down ? 1 : -1)
  pen.drawImage(scratch, left, down ? top : -(top + height), width, height)
  pen.restore()
}

/**
 * Lines are flat lists of points of so many coordinates, with NaN between one line and the next.
 * @param {Pen} pen
 * @param {Numbers | null} points
 * @param {number} size
 * @param {Place} place
 * @param {LineStyle} style
 */
export function drawLines(pen, points, size, place, ...style) {
  if (points?.length)
    trace(pen, points.length / size, (n) => place(...points.subarray(size * n, size * n + size)), ...style)
}

/**
 * A small map in a corner, of where the part that is seen lies in the whole.
 * @param {Pen} pen
 * @param {Box} box
 * @param {Box} whole
 */
function drawLocator(pen, box, whole) {
  const scale = Math.min(4 * pen.em, box[2] / 5, box[3] / 2) / Math.max(whole[2], whole[3])
  const [left, top] = [box[0] + pen.em / 2, box[1] + pen.em / 2]
  Object.assign(pen, {fillStyle: "rgb(0 0 0 / 0.6)", strokeStyle: "#fff", lineWidth: 1})
  pen.fillRect(left, top, scale * whole[2], scale * whole[3])
  pen.strokeRect(left, top, scale * whole[2], scale * whole[3])
  pen.fillStyle = "#fff"
  const [wide, tall] = [box[2], box[3]].map((length) => Math.max(scale * length, 2))
  pen.fillRect(left + scale * (box[0] - whole[0]), top + scale * (box[1] - whole[1]), wide, tall)
}

/**
 * A zoomed picture spreads over the room that its shape left free.
 * @param {Pen} pen
 * @param {GridLayout} layout
 * @param {GridPicture} picture
 * @param {Field[]} fields
 * @param {Box} tile
 * @param {Zoom} zoom
 * @returns {Drawn}
 */
export function drawFlat(pen, layout, picture, fields, [left, top, width, height], {factor, middle}) {
  const [[columns, rows], em] = [layout.size, pen.em]
  const [before, under, after] = layout.across ? [(picture.up ? 5.2 : 4.2) * em, 2.8 * em, em] : [0, 0, 0]
  const room = /** @type {Box} */ (
    [left + before, top + after / 2, width - before - after, height - under - after / 2].map((length, index) =>
      Math.max(Math.round(length), index < 2 ? 0 : 1),
    )
  )
  const side = picture.up ? Infinity : Math.min(room[2] / columns, room[3] / rows)
  const [wide, tall] = [columns, rows].map((cells, axis) =>
    Math.ceil(Math.min(Math.max(side * cells - 0.5, room[axis + 2] / 8), room[axis + 2])),
  )
  /** @type {Point} */
  const centre = [room[0] + ((room[2] - wide) >> 1) + wide / 2, room[1] + ((room[3] - tall) >> 1) + tall / 2]
  const above = layout.down ? middle[1] : 1 - middle[1]
  /** @type {Box} */
  const whole = [centre[0] - middle[0] * factor * wide, centre[1] - above * factor * tall, factor * wide, factor * tall]
  const box = overlap(whole, room)
  const [first, rise] = layout.down ? [whole[1], whole[3]] : [whole[1] + whole[3], -whole[3]]
  /** @type {Place} */
  const place = (x, y) => [whole[0] + ((x + 0.5) / columns) * whole[2], first + ((y + 0.5) / rows) * rise]
  const up = picture.up ?? layout.up
  if (layout.across && up) drawRulers(pen, layout, layout.across, up, box, whole, before)
  if (factor > 1) clipTo(pen, box) // otherwise a ring on a cell at the edge stays whole
  drawPixels(pen, colours(layout, fields), columns, whole, false, layout.down)
  drawLines(pen, layout.outlines, 2, place, "#aab4be", 1.2)
  drawLines(pen, layout.borders, 2, place, "rgb(255 255 255 / 0.65)")
  for (let at = 0; picture.discs && at < picture.discs.length; at += 3) {
    const [x, y, radius] = picture.discs.subarray(at, at + 3)
    disc(pen, ...place(x, y), (radius * whole[2]) / columns, "rgb(255 255 255 / 0.9)", "#000")
  }
  if (picture.probe) {
    disc(pen, ...place(...picture.probe), 8, "transparent", "#000", 4)
    disc(pen, ...place(...picture.probe), 8, "transparent", "#fff", 2)
  }
  if (!picture.up) drawScaleBar(pen, layout, whole[2] / columns, box)
  if (factor > 1) {
    drawLocator(pen, box, whole)
    pen.restore()
  }
  /** @type {Point[]} */
  const perPixel = [
    [1 / wide, 0],
    [0, factor / rise],
  ]
  return {box, whole, centre, perPixel, bottom: box[1] + box[3] + under}
}
