// Shows a run's messages in only one of its pieces: one that is in sight, and the same for as long as it stays so.

import {sharedByRun} from "../parts/shared.js"

/** @import {Model} from "../parts/component.js" */

const LOOK_MS = 200

/** @param {Element} element */
function inSight(element) {
  const {top, bottom} = element.getBoundingClientRect()
  const shown = element.checkVisibility?.({visibilityProperty: true}) ?? element.isConnected
  return shown && bottom >= 0 && top < innerHeight
}

/** @param {{model: Model<never> & {content: string}, el: HTMLElement}} component */
export function render({model, el}) {
  const shared = sharedByRun(model, "notices", {speaker: el})
  let written = ""
  const show = () => {
    if (model.content && !inSight(shared.speaker) && inSight(el)) shared.speaker = el
    const content = shared.speaker === el ? model.content : ""
    if (content !== written) el.innerHTML = written = content // Python has escaped it
  }
  const timer = setInterval(show, LOOK_MS)
  model.on("remove", () => clearInterval(timer))
  el.onclick = ({target}) => {
    if (target instanceof HTMLButtonElement) model.send_msg({banner: target.dataset.banner, label: target.textContent})
  }
}
