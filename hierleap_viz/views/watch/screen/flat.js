// Counts as a flat picture: a map, a slice, a projection or a space–time plot.
// Row 0 is at the bottom, unless the layout says `down`.

import {short} from "../../parts/numbers.js"
import {disc, trace, write} from "./pen.js"
import {drawRulers, drawScaleBar} from "./rulers.js"

/** @import {DotField, Field, GridLayout, GridPicture, Numbers} from "./packets.js" */
/** @import {Box, LineStyle, Pen, Point} from "./pen.js" */
/** @typedef {(...inGridCells: number[]) => Point} Place where a point of the grid is on the canvas */

const scratch = document.createElement("canvas")

/**
 * RGBA for each pixel or cell, as `pictures.py` mixes it. In a mist it is as opaque as it is full, to a power.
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
        const light = Math.min(share / fullLight, 1)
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
 * Returns the box that the picture itself takes, and where its axes end.
 * @param {Pen} pen
 * @param {GridLayout} layout
 * @param {GridPicture} picture
 * @param {Field[]} fields
 * @param {Box} tile
 */
export function drawFlat(pen, layout, picture, fields, [left, top, width, height]) {
  const [columns, rows] = layout.size
  const [before, under, after] = layout.across ? [4.2 * pen.em, 2.8 * pen.em, pen.em] : [0, 0, 0]
  const room = [width - before - after, height - under - after / 2]
  const side = Math.min(room[0] / columns, room[1] / rows)
  const size = picture.up ? room : [Math.max(side * columns, room[0] / 8), Math.max(side * rows, room[1] / 8)]
  const corner = [left + before + (room[0] - size[0]) / 2, top + after / 2 + (room[1] - size[1]) / 2]
  const box = /** @type {Box} */ ([...corner, ...size].map(Math.round))
  const [first, rise] = layout.down ? [box[1], box[3]] : [box[1] + box[3], -box[3]]
  /** @type {Place} */
  const place = (x, y) => [box[0] + ((x + 0.5) / columns) * box[2], first + ((y + 0.5) / rows) * rise]
  drawPixels(pen, colours(layout, fields), columns, box, false, layout.down)
  const up = picture.up ?? layout.up
  if (layout.across && up) drawRulers(pen, box, layout.across, up, layout.down)
  drawLines(pen, layout.outlines, 2, place, "#aab4be", 1.2)
  drawLines(pen, layout.borders, 2, place, "rgb(255 255 255 / 0.65)")
  for (let at = 0; picture.discs && at < picture.discs.length; at += 3) {
    const [x, y, radius] = picture.discs.subarray(at, at + 3)
    disc(pen, ...place(x, y), (radius * box[2]) / columns, "rgb(255 255 255 / 0.9)", "#000")
  }
  if (picture.probe) {
    disc(pen, ...place(...picture.probe), 8, "transparent", "#000", 4)
    disc(pen, ...place(...picture.probe), 8, "transparent", "#fff", 2)
  }
  if (!picture.up) drawScaleBar(pen, layout, box[2] / columns, box)
  return {box, bottom: box[1] + box[3] + under}
}

/**
 * Under a picture: a colour bar for each species, or what a dot stands for.
 * @param {Pen} pen
 * @param {GridLayout} layout
 * @param {(Field | DotField)[]} fields
 * @param {number} left
 * @param {number} top
 * @param {number} width
 */
export function drawKey(pen, layout, fields, left, top, width) {
  const [em, each] = [pen.em, (width + pen.em) / fields.length]
  for (const [number, field] of fields.entries()) {
    const [start, end] = [left + number * each, left + (number + 1) * each - em]
    if ("total" in field) {
      const text = `${field.name} ${field.total.toLocaleString("en")}`
      const middle = (start + end - pen.measureText(text).width) / 2
      disc(pen, middle - em / 6, top + em, em / 3, `rgb(${layout.lights[field.light]})`, pen.ink, 0.5)
      write(pen, text, middle + em / 2, top + em, "left")
      continue
    }
    const bar = pen.createLinearGradient(start, 0, end, 0)
    if (fields.length === 1) {
      for (let shade = 0; shade < 256; shade += 15)
        bar.addColorStop(shade / 255, `rgb(${layout.ramp.subarray(3 * shade, 3 * shade + 3)})`)
    } else {
      bar.addColorStop(0, "#000")
      bar.addColorStop(layout.fullLight, `rgb(${layout.lights[number]})`)
    }
    pen.fillStyle = bar
    pen.fillRect(start, top + 0.4 * em, end - start, 0.6 * em)
    const [low, high] = [field.low, field.high].map((at) =>
      at < 1e6 && at >= 1 ? at.toLocaleString("en") : short(at, 3),
    )
    /** @param {string} text */
    const fits = (text) => pen.measureText(`${low} ${text} ${high}`).width + em < end - start
    const label = [`${field.name}, ${field.unit}`, field.name].find(fits)
    write(pen, label ?? field.name, (start + end) / 2, top + 1.7 * em)
    if (label) {
      write(pen, low, start, top + 1.7 * em, "left")
      write(pen, high, end, top + 1.7 * em, "right")
    }
  }
}
