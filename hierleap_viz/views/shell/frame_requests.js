// Asks the server for each frame, and passes on the page's keys and its address.

import {sharedByRun} from "../parts/shared.js"

/** @import {Model} from "../parts/component.js" */
/** @typedef {{getOption(name: string): unknown, setOption(name: string, value: unknown): void}} Editor */

const TICK_MS = 8
const FRAME_MS = 56
const EAGER_MS = 250 // after a key or a click, so that its effect shows as soon as there is one
const SLOW_MS = 400 // between answers: the server is busy, and a second request would only add to that
const RETRY_MS = 3000
/** @type {Record<string, string | undefined>} */
const KEYS = {" ": "run", s: "step", r: "reset"}

/**
 * Two of the libraries' widgets cannot be worked by keyboard as they come.
 * @param {KeyboardEvent} event
 */
function mendKeys(event) {
  const path = /** @type {(HTMLElement & {env?: {editor?: Editor}})[]} */ (event.composedPath())
  const closedMenu = path[0].matches?.("div[role=combobox][aria-expanded=false]:not([aria-disabled=true])")
  if (closedMenu && ["Enter", " ", "ArrowDown", "ArrowUp"].includes(event.key)) {
    event.preventDefault()
    path[0].click()
  }
  // The code editor keeps the Tab key for good; with this option Escape hands it back.
  const editor = path.find((node) => node.env?.editor)?.env?.editor
  if (editor && !editor.getOption("enableKeyboardAccessibility")) editor.setOption("enableKeyboardAccessibility", true)
}

/** @param {{model: Model<number> & {served: boolean}, el: HTMLElement}} component */
export function render({model, el}) {
  // A second request in flight lets a distant browser keep its frame rate. A notebook's kernel has cells to run too.
  const [inFlight, period] = model.served ? [2, FRAME_MS] : [1, 120]
  // Many parts ask as often as one.
  const line = sharedByRun(model, "requests", {asked: 0, answered: 0, askedAt: 0, answeredAt: 0, slow: false})
  let touchedAt = -Infinity
  const touch = () => {
    touchedAt = performance.now()
  }
  /** @type {(kind: string, rest: object) => void} */
  const say = (kind, rest) => model.send_msg({kind, ...rest})
  const arrive = () => say("open", {address: location.href.split("#")[0], fragment: location.hash})

  model.on("msg:custom", (number) => {
    line.answered = Math.max(line.answered, number)
    const now = performance.now()
    ;[line.slow, line.answeredAt] = [now - line.answeredAt > SLOW_MS, now]
  })

  const timer = setInterval(() => {
    const now = performance.now()
    const [waiting, since] = [line.asked - line.answered, now - line.askedAt]
    const due =
      (waiting < (line.slow ? 1 : inFlight) && since >= period) ||
      (waiting < 1 && since >= period / 5 && now - touchedAt < EAGER_MS)
    if (el.isConnected && !document.hidden && (due || since > RETRY_MS)) {
      if (line.asked === 0) arrive()
      line.asked = Math.max(line.asked, line.answered) + 1
      line.askedAt = now
      say("ask", {number: line.asked})
    }
  }, TICK_MS)

  const lost = () => {
    clearInterval(timer)
    el.setAttribute("role", "alert")
    el.textContent = "The connection to the server is lost, and this run with it. Reload the page to start again."
    el.style.cssText = `position: fixed; inset: 52px 10% auto; width: auto; height: auto; z-index: 2000; padding: 12px;
      border-radius: 6px; background: #8f3b00; color: white; text-align: center; font: 14px Roboto, sans-serif`
  }

  /** @param {KeyboardEvent} event */
  const press = (event) => {
    const action = KEYS[event.key]
    const inControl = event.composedPath()[0] !== document.body
    if (action && !inControl && !(event.ctrlKey || event.metaKey || event.altKey)) {
      event.preventDefault()
      say("key", {action})
    }
  }
  addEventListener("keydown", mendKeys, true)
  if (model.served) {
    // Panel drops the changes that a click makes before the page is ready.
    document.body.inert = !model.document.is_idle
    model.document.idle.connect(() => {
      document.body.inert = false
    })
    model.document.on_event("connection_lost", lost)
    for (const input of ["keydown", "pointerup"]) addEventListener(input, touch, true)
  }
  if (model.standalone) {
    addEventListener("hashchange", arrive)
    addEventListener("keydown", press)
  }
  model.on("remove", () => clearInterval(timer)) // a standalone page is never removed, so its listeners can stay
}
