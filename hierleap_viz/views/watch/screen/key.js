// Under a picture: a colour bar for each species, or what a dot stands for. It takes as many rows as its words need.

import {short} from "../../parts/numbers.js"
import {disc, inTypeUpTo, shortened, write} from "./pen.js"

/** @import {DotField, Field, GridLayout} from "./packets.js" */
/** @import {Pen} from "./pen.js" */
/** @typedef {(field: Field) => {above: string, between: string}} Form the words over a bar, and between its numbers */
/** @typedef {{form: Form, columns: number, rowHeight: number, width: number, height: number}} Arrangement */

const GAP = 2 // em between entries, so that two numbers do not read as one
/** @type {Form[]} */
const FORMS = [
  ({name, unit}) => ({above: "", between: `${name}, ${unit}`}),
  ({name, unit}) => ({above: `${name}, ${unit}`, between: ""}),
  ({name, unit}) => ({above: name, between: unit}),
]
/** @type {Form} */
const NAME_ALONE = ({name}) => ({above: name, between: ""})

/**
 * The most characters that the numbers of each entry have had, so that the picture does not jump as they change.
 * @type {WeakMap<GridLayout, Map<string, number>>}
 */
const longest = new WeakMap()

/** @param {Field | DotField} field */
const numbersOf = (field) =>
  "total" in field
    ? [field.total.toLocaleString("en")]
    : [field.low, field.high].map((at) => (at < 1e6 && at >= 1 ? at.toLocaleString("en") : short(at, 3)))

/**
 * @param {Pen} pen
 * @param {GridLayout} layout
 * @param {Field | DotField} field
 * @param {Form} form
 */
function entryWidth(pen, layout, field, form) {
  const [lengths, entry] = [longest.get(layout) ?? new Map(), `${"total" in field} ${field.name}`]
  const length = Math.max(lengths.get(entry) ?? 0, numbersOf(field).join("").length)
  longest.set(layout, lengths.set(entry, length))
  const [digits, {above, between}] = ["0".repeat(length), form(field)]
  if ("total" in field) return pen.measureText(`${field.name} ${digits}`).width + pen.em
  return Math.max(pen.measureText(above).width, pen.measureText(digits + between).width + 1.4 * pen.em)
}

/**
 * The lowest arrangement that holds every word in a width. If none does, it is one column without the units.
 * @param {Pen} pen
 * @param {GridLayout} layout
 * @param {(Field | DotField)[]} fields
 * @param {number} room
 * @returns {Arrangement}
 */
export function arrangeKey(pen, layout, fields, room) {
  const em = pen.em
  /** @param {Form} form */
  const arrange = (form) => {
    const each = Math.max(...fields.map((field) => entryWidth(pen, layout, field, form))) + GAP * em
    const rows = Math.ceil(fields.length / Math.max(Math.floor((room + GAP * em) / each), 1))
    const columns = Math.ceil(fields.length / rows)
    const rowHeight = ("total" in fields[0] ? 1.5 : form(fields[0]).above ? 3.5 : 2.3) * em
    return {form, columns, rowHeight, width: columns * each - GAP * em, height: rows * rowHeight + 0.2 * em}
  }
  const fitting = FORMS.map(arrange).filter(({width}) => width <= room)
  return fitting.sort((one, other) => one.height - other.height)[0] ?? {...arrange(NAME_ALONE), width: room}
}

/**
 * @param {Pen} pen
 * @param {GridLayout} layout
 * @param {(Field | DotField)[]} fields
 * @param {Arrangement} arrangement
 * @param {number} left
 * @param {number} top
 */
export function drawKey(pen, layout, fields, {form, columns, rowHeight, width}, left, top) {
  const em = pen.em
  const wide = (width + GAP * em) / columns - GAP * em
  for (const [number, field] of fields.entries()) {
    const [start, row] = [left + (number % columns) * (wide + GAP * em), top + Math.floor(number / columns) * rowHeight]
    const [first, last] = numbersOf(field)
    if ("total" in field) {
      const text = `${shortened(pen, field.name, wide - em - pen.measureText(` ${first}`).width)} ${first}`
      const indent = start + (wide - pen.measureText(text).width - em) / 2
      disc(pen, indent + em / 3, row + em, em / 3, `rgb(${layout.lights[field.light]})`, pen.ink, 0.5)
      write(pen, text, indent + em, row + em, "left")
      continue
    }
    const bar = pen.createLinearGradient(start, 0, start + wide, 0)
    if (fields.length === 1) {
      for (let shade = 0; shade < 256; shade += 15)
        bar.addColorStop(shade / 255, `rgb(${layout.ramp.subarray(3 * shade, 3 * shade + 3)})`)
    } else {
      bar.addColorStop(0, "#000")
      bar.addColorStop(layout.fullLight, `rgb(${layout.lights[number]})`)
    }
    const [{above, between}, line] = [form(field), row + rowHeight - 0.6 * em]
    pen.fillStyle = bar
    pen.fillRect(start, line - 1.3 * em, wide, 0.6 * em)
    if (above) write(pen, shortened(pen, above, wide), start + wide / 2, row + 0.95 * em)
    const [lowWidth, highWidth] = [first, last].map((number) => pen.measureText(number).width)
    inTypeUpTo(pen, (em * wide) / (lowWidth + highWidth + em), () => {
      write(pen, first, start, line, "left")
      write(pen, last, start + wide, line, "right")
    })
    if (between) write(pen, between, start + (wide + lowWidth - highWidth) / 2, line)
  }
}
