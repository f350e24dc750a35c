/** @import {Model} from "../parts/component.js" */

/** @param {{model: Model<never> & {markup: string}, el: HTMLElement}} component */
export function render({model, el}) {
  const show = () => {
    el.innerHTML = model.markup
  }
  el.onclick = ({target}) => {
    const card = target instanceof Element && target.closest("button")
    if (card) model.send_msg({...card.dataset})
  }
  model.on("markup", show)
  show()
}
