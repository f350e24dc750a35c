// Reads what `packets.py` writes: the length of a JSON header, the header, and the arrays that it points to.

/** @typedef {Uint8Array | Uint16Array | Uint32Array | Float32Array | Float64Array} Numbers a NumPy array, flat */
/** @typedef {[yaw: number, pitch: number]} Turn */
/** @typedef {{layout?: Layout, picture?: Picture, gauges?: Gauges, cards: Card[]}} Parts the latest of each */

/**
 * What seldom changes in the large picture, from `Picture.layout`. A single cell has no `size`.
 * @typedef {{part: "layout", number: number, title: string, about: string, spoken: string}} LayoutBase
 * @typedef {LayoutBase & (GridLayout | {size?: undefined})} Layout
 */

/**
 * @typedef {object} GridLayout
 * @property {number[]} size in grid cells, x first; three numbers for a view in 3D
 * @property {string} axes a letter for each
 * @property {boolean} down whether y points down, as in an image
 * @property {Ruler} [across]
 * @property {Ruler} [up]
 * @property {number | null} spacing the side of a grid cell, in `lengthUnit`
 * @property {string} lengthUnit
 * @property {Numbers | null} inside 0 for each grid cell outside the shape
 * @property {Numbers | null} outlines of the regions
 * @property {Numbers | null} borders of the blocks
 * @property {Numbers} ramp 256 times red, green and blue, for one species alone
 * @property {number[][]} lights red, green and blue for each of several species
 * @property {number} fullLight the share of its range at which a species is brightest
 */

/**
 * One frame, from `Picture.content`. `layout` is the number of the layout that it belongs to.
 * @typedef {{part: "picture", layout: number, turn: Turn, stored: number, position: number}} PictureBase
 * @typedef {PictureBase & ({chart: Chart, legend: Entry[]} | GridPicture)} Picture
 */

/**
 * @typedef {object} GridPicture
 * @property {(Field | DotField)[][]} tiles the species of each tile
 * @property {string[]} [titles] of the run and the rate equations, whose tiles then alternate
 * @property {boolean} dots whether each molecule is drawn
 * @property {Ruler | null} up time, in a kymograph
 * @property {number[] | null} probe the grid cell that is followed
 * @property {Numbers | null} discs x, y and radius for each block's rejections
 * @property {undefined} [chart]
 * @property {undefined} [legend]
 */

/** @typedef {{range: [low: number, high: number], label: string, counted?: boolean}} Ruler `counted` if in grid cells */
/** @typedef {{name: string, values: Numbers, low: number, high: number, unit: string}} Field */
/** @typedef {Field & {total: number, light: number}} DotField `light` is a place in the layout's `lights` */

/**
 * The clock and the words round the picture, from `Feed._gauges`. All text is markup.
 * @typedef {{part: "gauges", clock: string, hint: string, actions: string[]} & Comparison} Gauges
 * @typedef {{compare: boolean, note: string}} Comparison the switch for the rate equations, and a word on them
 */

/**
 * From `Feed._cards`. Only `head` and `actions` are markup. `subject` is the model's name.
 * @typedef {{name: string, subject: string, head: string, actions?: string, key: Entry[], charts: Chart[]}} CardContent
 * @typedef {{part: "speed" | "acceptance" | "totals"} & CardContent} Card
 * @typedef {{text: string, colour: string, style: string, line?: string}} Entry `line` is the `name` or `by` that it hides
 */

/**
 * From `charts.py`.
 * @typedef {object} Chart
 * @property {Numbers} along the x of each point, for all lines that have none of their own
 * @property {Line[]} lines
 * @property {Axis} x
 * @property {Axis} y
 * @property {{at: number, label: string}[]} marks changes of the settings
 * @property {Pick<Chart, "along" | "lines" | "y">} [inputs] shaded behind the lines, with an axis on the right
 * @property {string} [head] the colour of a dot on the last point of a path
 */

/**
 * @typedef {object} Line
 * @property {string} name
 * @property {string} [by] what made it, if the run did not
 * @property {Numbers} values as drawn; the true ones are `base` + `peak` times these, in `unit`
 * @property {number} [base]
 * @property {number} [peak]
 * @property {string} [unit]
 * @property {Numbers} [along]
 * @property {string} colour
 * @property {number} width
 * @property {boolean} dotted
 * @property {boolean} [dashed]
 */

/**
 * @typedef {object} Axis
 * @property {[low: number, high: number]} range
 * @property {string} [label]
 * @property {boolean} [bare] whether the screen does without the label, which a saved picture has
 * @property {string} [unit]
 * @property {boolean} [log]
 * @property {boolean} [percent]
 * @property {boolean} [counted] whether it counts grid cells
 */

/** @type {Record<string, new (buffer: ArrayBuffer, offset: number, length: number) => Numbers>} */
const ARRAYS = {
  uint8: Uint8Array,
  uint16: Uint16Array,
  uint32: Uint32Array,
  float32: Float32Array,
  float64: Float64Array,
}

/**
 * @param {ArrayBuffer} buffer
 * @returns {Layout | Picture | Gauges | Card}
 */
export function unpack(buffer) {
  const length = new DataView(buffer).getUint32(0, true)
  const header = new TextDecoder().decode(new Uint8Array(buffer, 4, length))
  return JSON.parse(header, (_, value) =>
    value?.array ? new ARRAYS[value.array](buffer, 4 + length + value.offset, value.length) : value,
  )
}
