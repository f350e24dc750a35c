// The large picture: lays out one tile for each group of species, and turns the pointer into strokes, clicks and turns.

const DRAG = 5 // pixels, under which a press is a click
const STROKE_MS = 40

function tileBoxes(pen, count, [columns, rows]) {
  const side = (across) => Math.min(pen.width / across / columns, (pen.height / Math.ceil(count / across) - 3 * pen.em) / rows)
  const across = Array.from({length: count}, (_, index) => index + 1).reduce((a, b) => (side(b) > side(a) ? b : a))
  const [width, height] = [(pen.width + 8) / across, pen.height / Math.ceil(count / across)]
  return Array.from({length: count}, (_, n) => [(n % across) * width, Math.floor(n / across) * height, width - 8, height])
}

// `say` is left out for a viewer who may change nothing.
function makeStage(canvas, tooltip, parts, say) {
  let [tiles, turn, toldTurn, press, hover, drawn] = [[], null, null, null, null, null]
  const isSolid = () => parts.layout?.size?.length === 3

  function draw() {
    const {layout, picture} = parts
    const pen = picture && picture.layout === layout?.number && penOf(canvas)
    if (!pen) return
    drawn = picture
    if (String(picture.turn) !== toldTurn && !press) [turn, toldTurn] = [picture.turn, String(picture.turn)]
    canvas.style.cursor = isSolid() ? "grab" : say && layout.size ? "crosshair" : ""
    canvas.style.touchAction = isSolid() || (say && layout.size) ? "none" : ""
    canvas.ariaLabel = layout.spoken
    if (picture.chart) {
      tiles = []
      return drawChart(pen, picture.chart)
    }
    const shape = picture.up ? [1, 1] : layout.size
    tiles = tileBoxes(pen, picture.tiles.length, shape).map(([left, top, width, height], number) => {
      const [fields, room] = [picture.tiles[number], [left, top, width, height - 2.5 * pen.em]]
      const {box, bottom} = (isSolid() ? drawSolid : drawFlat)(pen, layout, picture, fields, room, turn)
      const wide = Math.max(box[2], Math.min(width, 22 * pen.em))
      drawKey(pen, layout, fields, Math.max(left, box[0] + (box[2] - wide) / 2), bottom, wide, picture.dots)
      return {box, fields}
    })
    showCounts()
  }

  const tileAt = ({offsetX: x, offsetY: y}) =>
    tiles.find(({box: [left, top, width, height]}) => x >= left && x < left + width && y >= top && y < top + height)

  function pointIn({box: [left, top, width, height]}, {offsetX, offsetY}) {
    const [columns, rows] = parts.layout.size
    return {x: ((offsetX - left) / width) * columns - 0.5, y: (1 - (offsetY - top) / height) * rows - 0.5}
  }

  function showCounts() {
    const tile = hover && !isSolid() && tileAt(hover)
    tooltip.hidden = true
    if (!tile) return
    const {size, inside, axes, spacing, lengthUnit, across, up} = parts.layout
    const at = Object.values(pointIn(tile, hover)).map((along, axis) => Math.min(Math.round(along), size[axis] - 1))
    const index = at[0] + size[0] * at[1]
    if (inside && !inside[index % inside.length]) return
    const counts = tile.fields.map(({name, values, unit}) =>
      `${name}: ${values[index].toLocaleString("en", {maximumSignificantDigits: values[index] % 1 ? 3 : 16})} ${unit}`)
    // As `place_text` has it: the cell's centre, or its number if the grid has no size.
    const decimals = spacing && Math.max(0, 2 - Math.floor(Math.log10(spacing)))
    const along = (n) => (spacing ? Number(([across, up][n].range[0] + (at[n] + 0.5) * spacing).toFixed(decimals)) : at[n])
    const place = [...axes].map((axis, n) => `${axis} = ${along(n)}`).join(", ") + (spacing ? ` ${lengthUnit}` : "")
    tooltip.textContent = [`cell ${place}`, ...counts].join("\n")
    const flipped = hover.offsetX > canvas.clientWidth / 2
    tooltip.style.cssText = `left: ${hover.offsetX}px; top: ${hover.offsetY}px;
      translate: ${flipped ? "calc(-100% - 14px)" : "14px"} -50%`
    tooltip.hidden = false
  }

  function turnBy(across, down) {
    turn = [turn[0] + across, Math.min(Math.max(turn[1] + down, -Math.PI / 2), Math.PI / 2)]
    redraw()
  }
  const tellTurn = () => say?.("turn", {yaw: turn[0], pitch: turn[1]})

  // Points are sent a few at a time, as a pen or a finger gives hundreds in a second.
  function sendStroke() {
    say?.("stroke", {starts: !press.sent, points: press.points.splice(0).map(({x, y}) => [x, y])})
    press.sent = performance.now()
  }

  canvas.onpointerdown = (event) => {
    const tile = tileAt(event)
    if (!tile || !event.isPrimary || event.button) return
    canvas.setPointerCapture(event.pointerId)
    press = {tile, last: [event.clientX, event.clientY], points: [pointIn(tile, event)], moved: false, sent: 0}
  }
  canvas.onpointermove = (event) => {
    hover = event.pointerType === "touch" || press ? null : {offsetX: event.offsetX, offsetY: event.offsetY}
    showCounts()
    if (!press || !event.isPrimary) return
    const [across, down] = [event.clientX - press.last[0], event.clientY - press.last[1]]
    if (!(press.moved ||= Math.hypot(across, down) > DRAG)) return
    press.last = [event.clientX, event.clientY]
    if (isSolid()) return turnBy(across / 120, down / 120)
    press.points.push(pointIn(press.tile, event))
    if (performance.now() - press.sent > STROKE_MS) sendStroke()
  }
  canvas.onpointerup = () => {
    if (press && isSolid()) tellTurn()
    else if (press?.moved) sendStroke()
    else if (press) say?.("click", press.points[0])
    press = null
  }
  canvas.onpointercancel = canvas.onpointerleave = () => {
    hover = press = null
    showCounts()
  }
  canvas.onkeydown = (event) => {
    const by = {ArrowLeft: [-0.2, 0], ArrowRight: [0.2, 0], ArrowUp: [0, -0.2], ArrowDown: [0, 0.2]}[event.key]
    if (!by || !isSolid()) return
    event.preventDefault()
    turnBy(...by)
    tellTurn()
  }

  const redraw = oncePerPaint(draw)
  return {redraw, tiles: () => tiles, turn: () => turn, drawn: () => drawn}
}
