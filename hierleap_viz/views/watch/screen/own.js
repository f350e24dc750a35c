// The screen inside Panel, with its widgets above and below the picture.

import {find, makeScreen} from "./screen.js"

/** @import {Model} from "../../parts/component.js" */

/** @param {{model: Model<ArrayBuffer[]> & {first: ArrayBuffer[], piece: string | null}}} component */
export function render({model}) {
  const screen = makeScreen((kind, rest) => model.send_msg({kind, ...rest}), model.piece)
  if ((model.piece ?? "picture") === "picture")
    for (const place of ["above", "below"]) find(screen, `.${place}`).append(model.get_child(place))
  model.first.forEach(screen.take)
  model.on("msg:custom", (parts) => parts.forEach(screen.take))
  model.send_msg({kind: "shown"})
  if (model.standalone && !model.piece) screen.listenToKeys()
  model.on("remove", screen.removeCharts)
  return screen
}
