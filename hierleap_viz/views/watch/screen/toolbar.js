// The buttons beside the picture: zoom, pan and save.

/** @import {Zoom} from "./zoom.js" */

const LENS = "M11 6.5a4.5 4.5 0 1 1-9 0a4.5 4.5 0 1 1 9 0M10 10l4.5 4.5M4.5 6.5h4"
const BUTTONS = {
  in: ["Zoom in", "or scroll, pinch, or press +", `${LENS}M6.5 4.5v4`],
  out: ["Zoom out", "or scroll, pinch, or press −", LENS],
  whole: ["Show the whole picture", "or press 0", "M2 6V2h4M10 2h4v4M14 10v4h-4M6 14H2v-4"],
  pan: [
    "Drag to move the zoomed picture",
    "or hold Shift, or use two fingers",
    "M8 1v14M1 8h14M6 3l2-2l2 2M6 13l2 2l2-2M3 6L1 8l2 2M13 6l2 2l-2 2",
  ],
  save: ["Save the picture as you see it", "a PNG file", "M8 2v8M5 7l3 3l3-3M2 11v3h12v-3"],
}
const MARGIN = 12 // pixels round a saved picture

/** @param {Record<keyof typeof BUTTONS, () => void>} actions */
export function makeToolbar(actions) {
  const element = Object.assign(document.createElement("div"), {className: "zoom", role: "group", hidden: true})
  element.ariaLabel = "Picture tools"
  const buttons = Object.fromEntries(
    Object.entries(actions).map(([action, onclick]) => {
      const [name, more, path] = BUTTONS[/** @type {keyof typeof BUTTONS} */ (action)]
      const innerHTML = `<svg viewBox="0 0 16 16" aria-hidden="true"><path d="${path}"/></svg>`
      const button = {ariaLabel: name, title: `${name} (${more}).`, innerHTML, onclick}
      return [action, Object.assign(document.createElement("button"), button)]
    }),
  )
  const factor = Object.assign(document.createElement("b"), {title: "How many times the picture is enlarged."})
  element.append(...Object.values(buttons), factor)
  let shown = ""

  /**
   * @param {Zoom} zoom
   * @param {boolean | null} panning null where a drag could do nothing else
   */
  function show(zoom, panning) {
    const state = String([zoom.factor, zoom.most, panning])
    if (state === shown) return // a change of the page at each frame would be costly
    shown = state
    const whole = zoom.factor === 1
    factor.textContent = whole ? "" : `${Number(zoom.factor.toFixed(zoom.factor < 10 ? 1 : 0))}×`
    // A button that is truly disabled would lose the keyboard's focus.
    for (const [action, idle] of Object.entries({in: zoom.factor === zoom.most, out: whole, whole, pan: whole}))
      buttons[action].ariaDisabled = String(idle)
    Object.assign(buttons.pan, {hidden: panning === null, ariaPressed: String(Boolean(panning))})
  }
  return {element, show}
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {string} background
 * @param {string} name
 */
export function savePicture(canvas, background, name) {
  const margin = Math.round((MARGIN * canvas.width) / canvas.clientWidth)
  const size = {width: canvas.width + 2 * margin, height: canvas.height + 2 * margin}
  const sheet = Object.assign(document.createElement("canvas"), size)
  const pen = sheet.getContext("2d", {alpha: false})
  if (!pen) return
  pen.fillStyle = background
  pen.fillRect(0, 0, sheet.width, sheet.height)
  pen.drawImage(canvas, margin, margin)
  const download = `${name.replace(/[^\p{L}\p{N}]+/gu, "-").replace(/^-|-$/g, "") || "picture"}.png`
  Object.assign(document.createElement("a"), {href: sheet.toDataURL(), download}).click()
}
